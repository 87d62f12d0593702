// A peer's dealings with its neighbours one by one, and its verdicts. The rounds are in rounds.cpp.
#include "runtime/peer/participant.hpp"

#include "nodes/support/sorted.hpp"

namespace gabp::runtime {

using nodes::PeerId;
using nodes::require;
using nodes::WaveName;

Participant::Participant(OwnRows rows, Settings settings, Outbox& outbox)
    : settings_{std::move(settings)},
      outbox_{&outbox},
      system_{std::move(rows), settings_.limits, settings_.seed},
      roll_{settings_.wait} {
  orders_.set_relative_residual(1);
}

void Participant::send(PeerId id, const wire::Message& message) {
  if (message.has_belief() || !message.round().directions().empty())
    most_exchanges_ = std::max(most_exchanges_, ++neighbours_.at(id).exchanges);
  outbox_->send(id, message);
}

void Participant::join(PeerId id, const std::string& own_address, const std::string& dialled, double now) {
  const auto [entry, is_new] = neighbours_.try_emplace(id);
  Neighbour& neighbour = entry->second;
  if (is_new) neighbour.addresses.push_back(own_address);
  if (!dialled.empty()) neighbour.addresses.push_back(dialled);
  neighbour.share ? roll_.dismiss(neighbour.name()) : roll_.expect(neighbour.name(), !dialled.empty(), now);
  for (const std::string& address : neighbour.addresses) owed_verdict_.erase(address);
  if (!is_new || !finished_ || verdict_->outcome() != wire::OUTCOME_CONVERGED) return;
  wire::Message message;
  *message.mutable_verdict() = *verdict_;
  send(id, message);
}

void Participant::lose(PeerId id, const std::string& reason, double now) {
  const auto entry = neighbours_.extract(id);
  if (entry.empty()) return;
  const Neighbour& neighbour = entry.mapped();
  if (!settings_.follow && !neighbour.knows_verdict && !neighbour.said_farewell)
    owed_verdict_.insert(neighbour.name());
  // Its last gains are still needed for the variances.
  if (finished_) return;
  if (neighbour.share) {
    const bool needs_us = std::any_of(neighbour.share->needs().begin(), neighbour.share->needs().end(),
                                      [this](int row) { return nodes::contains(share_.rows(), row); });
    roll_.note_loss(neighbour.name(), neighbour.share->rows(), needs_us && !neighbour.said_farewell, now);
    system_.beliefs().part(id);
    wants_term_ = new_shares_ = true;
  } else {
    roll_.forget_stranger(neighbour.addresses.front());
  }
  roll_.note_reason(neighbour.name(), neighbour.said_farewell ? "it has left" : reason);
}

void Participant::take_share(PeerId id, Neighbour& neighbour, wire::Share share) {
  neighbour.share = std::make_shared<const wire::Share>(std::move(share));
  for (const std::string& address : neighbour.addresses) roll_.dismiss(address);
  roll_.note_owner(neighbour.share->rows());
  system_.beliefs().meet(id, neighbour.share);
  wants_term_ = new_shares_ = true;
}

void Participant::receive(PeerId id, wire::Message message) {
  Neighbour& neighbour = neighbours_.at(id);
  if (message.has_farewell()) neighbour.said_farewell = true;
  if (message.has_verdict()) {
    const wire::Outcome outcome = message.verdict().outcome();
    neighbour.knows_verdict = outcome != wire::OUTCOME_WAITING;
    if (neighbour.share || outcome == wire::OUTCOME_CONVERGED) take_verdict(message.verdict());
  }
  if (finished_) return;
  if (message.has_share()) return take_share(id, neighbour, std::move(*message.mutable_share()));
  if (!message.has_belief() && !message.has_receipt() && !message.has_round() && !message.has_sums()) return;
  require(neighbour.share != nullptr, "it did not begin with its share");
  if (message.has_belief()) system_.beliefs().receive(id, std::move(*message.mutable_belief()));
  if (message.has_receipt()) system_.beliefs().note_receipt(id);
  if (message.has_round()) neighbour.round = std::move(*message.mutable_round());
  if (message.has_sums()) neighbour.sums = std::move(*message.mutable_sums());
}

void Participant::take_verdict(const wire::Verdict& verdict) {
  if (finished_) return;
  const WaveName wave = WaveName::of(verdict.wave());
  const bool converged = verdict.outcome() == wire::OUTCOME_CONVERGED;
  const bool ours = !converged || (wave == candidate_wave_ && wave.term > 0);
  finished_ = !settings_.follow && verdict.outcome() != wire::OUTCOME_WAITING && ours && system_.block();
  if (finished_) {
    verdict_ = verdict;
  } else if (wave == wave_ && !verdict_ && verdict.outcome() != wire::OUTCOME_ABANDONED) {
    // An edit since the round's x was taken leaves the verdict out of date.
    wants_term_ = wants_term_ || !ours || !edits_.empty() || snapshot_.block != system_.block();
    if (!wants_term_) verdict_ = verdict;
  }
  if (!finished_ && wave <= last_forwarded_) return;
  last_forwarded_ = wave;
  wire::Message message;
  *message.mutable_verdict() = verdict;
  for (const auto& entry : neighbours_) send(entry.first, message);
}

bool Participant::verdict_has_spread() const {
  return (owed_verdict_.empty() || verdict_->outcome() != wire::OUTCOME_CONVERGED) &&
         std::ranges::all_of(neighbours_, [this](const auto& entry) {
           return entry.second.knows_verdict ||
                  (!entry.second.share && verdict_->outcome() != wire::OUTCOME_CONVERGED);
         });
}

void Participant::say_farewell() {
  wire::Message message;
  message.mutable_farewell();
  for (const auto& entry : neighbours_) send(entry.first, message);
}

void Participant::edit(const RowEdits& edits) {
  edits_.add(edits);
  if (verdict_ && !edits_.empty()) wants_term_ = true;
}

void Participant::revise(double now) {
  if (edits_.empty() && !new_shares_) return;
  std::vector<Index> wanted;
  for (const auto& [id, neighbour] : neighbours_) {
    if (neighbour.share)
      wanted.insert(wanted.end(), neighbour.share->needs().begin(), neighbour.share->needs().end());
  }
  nodes::sort_unique(wanted);
  const bool moved = system_.revise(std::exchange(edits_, {}), wanted);
  const OwnBlock& block = *system_.block();
  if (moved || share_.takes_gains() != system_.beliefs().takes_gains()) {
    wire::Share share;
    *share.mutable_rows() = nodes::ranges_of(block.rows.numbers);
    share.mutable_needs()->Add(block.boundary->foreign.begin(), block.boundary->foreign.end());
    share.set_takes_gains(system_.beliefs().takes_gains());
    const bool differs = share.SerializeAsString() != share_.SerializeAsString();
    for (auto& entry : neighbours_) entry.second.has_our_share = entry.second.has_our_share && !differs;
    share_ = std::move(share);
    wants_term_ = true;
  }
  if (!std::exchange(new_shares_, false) && !moved) return;
  std::vector<Index> unowned = block.boundary->foreign;
  for (const auto& entry : neighbours_) {
    const wire::Share* share = entry.second.share.get();
    if (share != nullptr)
      std::erase_if(unowned, [&](Index column) { return nodes::contains(share->rows(), column); });
  }
  roll_.note_unowned(unowned, now);
}

void Participant::announce_share() {
  for (auto& [id, neighbour] : neighbours_) {
    if (std::exchange(neighbour.has_our_share, true)) continue;
    wire::Message message;
    *message.mutable_share() = share_;
    send(id, message);
  }
}

std::string Participant::neighbour_list() const {
  std::vector<std::string> addresses;
  for (const auto& entry : neighbours_) addresses.push_back(entry.second.name());
  return nodes::join_addresses(std::move(addresses));
}

void Participant::call_roll(double now) {
  const std::string missing = roll_.missing(now);
  if (std::exchange(missing_, missing) != missing) wants_term_ = true;
  if (expects_rows_ && now >= settings_.patience) {
    expects_rows_ = false;
    wants_term_ = wants_term_ || (settings_.expected_rows > 0 && !orders_.complete());
  }
  // A neighbour that has not yet said what it owns is still factoring its block.
  if (settings_.follow ||
      std::ranges::any_of(neighbours_, [](const auto& entry) { return !entry.second.share; }))
    return;
  wire::Verdict verdict;
  verdict.set_cause(roll_.overdue(settings_.address, neighbour_list(), now));
  if (verdict.cause().empty()) return;
  wave_.write(*verdict.mutable_wave());
  verdict.set_outcome(wire::OUTCOME_ABANDONED);
  verdict.set_missing(missing);
  take_verdict(verdict);
}

double Participant::advance(double now) {
  if (finished_) return HUGE_VAL;
  // An outer method's directions are made for one matrix, so its edits wait for the next round.
  if (!system_.outer() || wants_term_) revise(now);
  announce_share();
  call_roll(now);
  if (finished_) return HUGE_VAL;
  follow_newest_round(now);
  if (!verdict_) system_.pass_beliefs([this](PeerId id, const wire::Message& message) { send(id, message); });
  finish_round();
  if (finished_) return HUGE_VAL;
  if (wants_term_ || next_orders_) return now;
  return std::min(roll_.next_change(now), expects_rows_ ? settings_.patience : HUGE_VAL);
}

const nodes::Values& Participant::means() {
  return verdict_ && verdict_->outcome() == wire::OUTCOME_CONVERGED ? candidate_ : system_.means();
}

wire::State Participant::state(double now) const {
  constexpr std::array words{"waiting",  "converged", "stagnated", "diverged",
                             "singular", "conflict",  "waiting"};
  wire::State state;
  const std::string& elsewhere = verdict_ ? verdict_->missing() : orders_.missing();
  state.set_missing(
      finished_ ? elsewhere : nodes::join_addresses(nodes::split_addresses(elsewhere + roll_.missing(now))));
  state.set_status(verdict_                  ? words.at(verdict_->outcome())
                   : state.missing().empty() ? "running"
                                             : "waiting");
  state.set_cause(verdict_ ? verdict_->cause() : "");
  state.set_neighbours(neighbour_list());
  state.set_rows(system_.block()->size());
  state.set_relative_residual(verdict_ ? verdict_->relative_residual() : orders_.relative_residual());
  state.set_iterations(most_exchanges_);
  return state;
}

}  // namespace gabp::runtime
