// A peer's part in the rounds.
#include <fmt/core.h>

#include "runtime/peer/participant.hpp"

namespace gabp::runtime {

using nodes::PeerId;
using nodes::WaveName;

void Participant::follow_newest_round(double now) {
  WaveName newest = wave_;
  PeerId messenger = 0;
  for (const auto& [id, neighbour] : neighbours_) {
    const WaveName heard = WaveName::of(neighbour.round.wave());
    if (heard <= newest) continue;
    newest = heard;
    messenger = id;
  }
  if (messenger != 0) {
    const wire::Orders& orders = neighbours_.at(messenger).round.orders();
    const bool first = newest.number == 1 && newest.root != 0 && newest.root != settings_.id;
    const bool next = newest == WaveName{wave_.term, wave_.root, wave_.number + 1} && parent_ != 0 &&
                      !sums_due_ && !verdict_ && !wants_term_;
    if (first) return begin_round(newest, {}, messenger, now);
    if (next && system_.allows(orders)) return begin_round(newest, orders, messenger, now);
    if (next) outbox_->refuse(messenger, "its orders do not fit the directions");
    wants_term_ = true;
  }
  if (wants_term_) return begin_round({newest.term + 1, settings_.id, 1}, {}, 0, now);
  if (next_orders_)
    begin_round({wave_.term, wave_.root, wave_.number + 1}, wire::Orders{*next_orders_}, 0, now);
}

void Participant::begin_round(WaveName wave, const wire::Orders& orders, PeerId parent, double now) {
  const bool first = wave.number == 1;
  wave_ = wave;
  parent_ = parent;
  sums_due_ = false;
  next_orders_.reset();
  verdict_.reset();
  if (first) {
    system_.begin_term();
    judge_ = {};
  } else {
    orders_ = orders;
    system_.beliefs().set_tree(orders.tree());
    system_.move(orders);
  }
  revise(now);
  announce_share();
  // A term's first round speaks for everything that has changed before it.
  wants_term_ = wants_term_ && !first;
  if (wants_term_) return;
  snapshot_ = system_.take_snapshot(orders);
  sums_due_ = true;
  if (orders.verify() && orders.complete()) {
    owed_verdict_.clear();
    candidate_wave_ = wave;
    candidate_ = snapshot_.x[nodes::solution_side];
  }
  for (auto& [id, neighbour] : neighbours_) {
    neighbour.knows_verdict = false;
    if (neighbour.share) send_round(id, *neighbour.share);
  }
}

void Participant::send_round(PeerId id, const wire::Share& share) {
  wire::Message message;
  wire::Round& round = *message.mutable_round();
  wave_.write(*round.mutable_wave());
  *round.mutable_orders() = snapshot_.orders;
  round.set_to_parent(id == parent_);
  const std::vector<int>& rows = snapshot_.block->boundary->rows;
  std::vector<int> places = nodes::places_in(rows, nodes::span_of(share.needs()));
  std::erase(places, -1);
  for (const int place : places) round.add_rows(rows[place]);
  for (const nodes::Side side : nodes::both_sides) {
    const nodes::Values& direction = snapshot_.directions[side];
    for (const int place : places) {
      round.add_values(snapshot_.estimates[side].x[place]);
      if (snapshot_.orders.iteration() != wire::ITERATION_BELIEFS)
        round.add_directions(direction.empty() ? 0 : direction[place]);
    }
  }
  send(id, message);
}

wire::Sums Participant::own_sums(std::span<const wire::Round* const> rounds) {
  std::vector<Index> unowned;
  wire::Sums sums = system_.measure(snapshot_, rounds, unowned);
  wave_.write(*sums.mutable_wave());
  sums.set_tolerance(settings_.tolerance);
  sums.set_missing(missing_);
  if (!unowned.empty()) sums.set_unowned(RollCall::no_owner(settings_.address, unowned.front()));
  if (expects_rows_) sums.set_expected_rows(settings_.expected_rows);
  if (!system_.fault().empty()) {
    sums.set_singular(fmt::format("the peer at {} cannot solve for its own rows, as {}", settings_.address,
                                  system_.fault()));
  }
  if (wave_.number > 1) return sums;
  wire::Census& census = *sums.mutable_census();
  census.set_addresses(settings_.address + ',');
  census.add_range_counts(share_.rows().firsts_size());
  *census.mutable_firsts() = share_.rows().firsts();
  *census.mutable_counts() = share_.rows().counts();
  for (const auto& [id, neighbour] : neighbours_) {
    if (!neighbour.share || neighbour.round.rows().empty()) continue;
    census.add_couplings(settings_.id);
    census.add_couplings(id);
  }
  return sums;
}

void Participant::finish_round() {
  if (!sums_due_ || wants_term_) return;
  std::vector<const wire::Round*> rounds;
  std::vector<PeerId> children;
  for (const auto& [id, neighbour] : neighbours_) {
    if (!neighbour.share) continue;
    if (WaveName::of(neighbour.round.wave()) != wave_) return;
    if (neighbour.round.to_parent() && WaveName::of(neighbour.sums.wave()) != wave_) return;
    rounds.push_back(&neighbour.round);
    if (neighbour.round.to_parent()) children.push_back(id);
  }
  sums_due_ = false;
  wire::Message message;
  wire::Sums& sums = *message.mutable_sums() = own_sums(rounds);
  for (const PeerId child : children) {
    try {
      nodes::add_sums(sums, neighbours_.at(child).sums);
    } catch (const nodes::ProtocolError& error) {
      // The loss of the link will begin a term.
      return outbox_->refuse(child, error.what());
    }
  }
  nodes::flag_overflow(sums);
  if (parent_ != 0) return send(parent_, message);
  auto ruling = judge_.rule(sums);
  if (const auto* verdict = std::get_if<wire::Verdict>(&ruling)) return take_verdict(*verdict);
  next_orders_ = std::get<wire::Orders>(std::move(ruling));
}

}  // namespace gabp::runtime
