#include "nodes/formats/bands.hpp"

#include <algorithm>

namespace gabp::nodes {

Bands::Bands(Rows& rows, const v1::Plan& plan, int actor)
    : actor_{actor}, first_row_{plan.starts(actor)}, own_slots_{round_up_to_grain(rows.count())} {
  if (plan.recipe().setup().storage() == v1::STORAGE_PIPELINED_TILES) {
    follow_stages(plan);
  } else {
    sweep_alone(rows, plan);
  }
}

void Bands::follow_stages(const v1::Plan& plan) {
  require(plan.stages_size() <= most_stages(row_count(plan)), "the plan has too many stages");
  std::vector<int> next(plan.starts().begin(), plan.starts().end());
  for (const v1::Stage& stage : plan.stages()) {
    const int actor = stage.actor();
    require(actor >= 0 && actor < actor_count(plan) && next[actor] % band_grain == 0 && stage.rows() > 0 &&
                stage.rows() <= std::min(band_side, plan.starts(actor + 1) - next[actor]),
            "a stage is out of range");
    // The own rows move to the front of a vector, and those before them make way.
    const int shift = actor < actor_ ? own_slots_ : actor == actor_ ? -first_row_ : 0;
    bands_.push_back({next[actor], next[actor] + shift, stage.rows(), actor});
    next[actor] += stage.rows();
  }
  require(std::equal(next.begin(), next.end() - 1, plan.starts().begin() + 1), "the stages leave rows out");
  pipelined_actors_ = actor_count(plan);
  swept_ = count();
  vector_size_ = round_up_to_grain(row_count(plan));
}

void Bands::sweep_alone(Rows& rows, const v1::Plan& plan) {
  halo_ = localize(rows, plan, {actor_count(plan), 1}, actor_);
  const int own = rows.count();
  const int end = own_slots_ + static_cast<int>(halo_.ghosts.size());
  vector_size_ = round_up_to_grain(end);
  for (int& column : rows.columns) column += column >= own ? own_slots_ - own : 0;
  for (int first = 0; first < own; first += band_side)
    bands_.push_back({first, first, std::min(band_side, own - first), actor_});
  swept_ = count();
  for (int first = own_slots_; first < end; first += band_side)
    bands_.push_back({first, first, std::min(band_side, end - first), Band::nobody});
}

int Bands::row_at(int column) const {
  if (pipelined_actors_ > 0) return column;
  return column < own_slots_ ? first_row_ + column : halo_.ghosts[column - own_slots_];
}

Task Bands::exchange_all(Mailbox& mailbox, double* vector) const {
  for (int stage = 0; stage < swept_; ++stage) {
    if (is_own(stage)) {
      send(mailbox, stage, vector);
    } else {
      co_await receive(mailbox, stage, vector);
    }
  }
  co_await exchange_ghosts(mailbox, vector);
}

}  // namespace gabp::nodes
