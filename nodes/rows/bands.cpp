#include "nodes/rows/bands.hpp"

#include <algorithm>

namespace gabp::nodes {

Bands::Bands(Rows& rows, const v1::Plan& plan, int actor) : actor_{actor}, first_row_{plan.starts(actor)} {
  if (plan.turns().empty()) {
    sweep_alone(rows, plan);
  } else {
    take_turns(plan);
  }
}

void Bands::take_turns(const v1::Plan& plan) {
  const int rows = row_count(plan);
  require(plan.turns_size() <= most_turns(rows), "the plan has too many turns");
  std::vector<int> next(plan.starts().begin(), plan.starts().end());
  for (const v1::Turn& turn : plan.turns()) {
    const int actor = turn.actor();
    require(actor >= 0 && actor < actor_count(plan) && next[actor] % band_grain == 0 && turn.rows() > 0 &&
                turn.rows() <= std::min(band_side, plan.starts(actor + 1) - next[actor]),
            "a turn is out of range");
    bands_.push_back({next[actor], turn.rows(), actor});
    next[actor] += turn.rows();
  }
  require(std::equal(next.begin(), next.end() - 1, plan.starts().begin() + 1), "the turns leave rows out");
  takers_ = actor_count(plan);
  swept_ = count();
  origin_ = first_row_;
  places_ = first_ghost_ = round_up_to_grain(rows);
}

void Bands::sweep_alone(Rows& rows, const v1::Plan& plan) {
  halo_ = localize(rows, plan, {actor_count(plan), 1}, actor_);
  const int own = rows.count();
  const auto ghosts = static_cast<int>(halo_.ghosts.size());
  first_ghost_ = round_up_to_grain(own);
  places_ = first_ghost_ + round_up_to_grain(ghosts);
  const int gap = first_ghost_ - own;
  for (int& column : rows.columns) column += column >= own ? gap : 0;
  for (int first = 0; first < own; first += band_side)
    bands_.push_back({first, std::min(band_side, own - first), actor_});
  swept_ = count();
  for (int first = 0; first < ghosts; first += band_side)
    bands_.push_back({first_ghost_ + first, std::min(band_side, ghosts - first), Band::nobody});
}

int Bands::row_at(int place) const {
  return place < first_ghost_ ? first_row_ + (place - origin_) : halo_.ghosts[place - first_ghost_];
}

Task Bands::exchange_all(Mailbox& mailbox, double* vector) const {
  for (int turn = 0; turn < swept_; ++turn) {
    if (is_own(turn)) {
      send(mailbox, turn, vector);
    } else {
      co_await receive(mailbox, turn, vector);
    }
  }
  co_await exchange_ghosts(mailbox, vector);
}

}  // namespace gabp::nodes
