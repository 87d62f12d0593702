#include "nodes/beliefs/belief_update.hpp"

#include <array>

namespace gabp::nodes {

BeliefUpdate::BeliefUpdate(Context& context, Variables& variables)
    : LocalUpdate{context},
      variables_{&variables},
      agenda_{variables.row_count(), variables.neighbour_count()},
      b_(variables.row_count(), 0.0),
      reported_(variables.row_count(), 0.0),
      links_(variables.neighbour_count(), Link{}) {
  solve_.mutable_recipe()->set_damping(context.plan.recipe().damping());
  variables.reset(solve_, b_);
}

void BeliefUpdate::forget_last_update() {
  variables_->forget(agenda_);
  const int size = variables_->variable_size();
  agenda_.for_each_woken([&](int row) {
    std::fill_n(&b_[row], size, 0.0);
    std::fill_n(&reported_[row], size, 0.0);
  });
  agenda_.clear();
  std::ranges::fill(links_, Link{});
  given_up_ = false;
}

BeliefUpdate::Link& BeliefUpdate::acknowledge(int actor, std::uint64_t heard) {
  Link& link = links_[variables_->neighbour_of(actor)];
  require(heard <= link.sent, "an answer came to no push");
  link.acknowledged = std::max(link.acknowledged, heard);
  return link;
}

void BeliefUpdate::on_push(int from, const v1::Push& push) {
  if (begins_update(push)) forget_last_update();
  if (from == coordinator) {
    for (int k = 0; k < push.rows_size(); ++k) {
      const int row = own_row(push.rows(k));
      b_[row] += push.residuals(k);
      agenda_.wake(row - row % variables_->variable_size());
    }
    if (v1::Settled nothing; engaged_) answer(coordinator, nothing);
  } else {
    Link& link = acknowledge(from, push.heard());
    if (push.beliefs().round() <= link.heard) {
      busy_ = engaged_;
      return;
    }
    link.heard = push.beliefs().round();
    variables_->absorb(variables_->neighbour_of(from), push.beliefs(), agenda_);
  }
  if (!std::exchange(engaged_, true)) waker_ = from;
  busy_ = true;
}

void BeliefUpdate::on_settled(int from, const v1::Settled& settled) {
  require(engaged_, "an answer came to no push");
  acknowledge(from, settled.heard());
  merge(settled);
  busy_ = true;
}

void BeliefUpdate::update() {
  given_up_ = given_up_ || findings_.spread() || variables_->met_zero_pivot() || spent_ > terms_.budget() ||
              agenda_.woken_count() * variables_->variable_size() > terms_.reach();
  findings_.set_spread(given_up_);
  if (given_up_) return agenda_.take_awake([](int /*row*/) {});
  int updated = 0;
  with_tracer(*context_, terms_.trace_messages(), [&](Tracer* tracer) {
    updated = variables_->update(agenda_, {terms_.threshold(), terms_.row_scaled_threshold()}, tracer);
  });
  spent_ += updated;
  findings_.set_updates(findings_.updates() + updated);
}

void BeliefUpdate::sweep() {
  if (agenda_.any_awake()) update();
  agenda_.take_owed([this](int neighbour) { send(neighbour, true); });
  bool answered = true;
  for (int neighbour = 0; neighbour < std::ssize(links_); ++neighbour) {
    const Link& link = links_[neighbour];
    if (link.told < link.heard && variables_->actor_of(neighbour) != waker_) send(neighbour, false);
    answered = answered && link.acknowledged == link.sent;
  }
  busy_ = agenda_.any_awake();
  if (busy_ || !answered) return;
  note_changes();
  if (waker_ != coordinator) {
    Link& link = links_[variables_->neighbour_of(waker_)];
    findings_.set_heard(link.told = link.heard);
  }
  disengage();
}

// An acknowledgement may replace the last beliefs on their way, so it repeats them until they are heard.
void BeliefUpdate::send(int neighbour, bool moved) {
  Link& link = links_[neighbour];
  const int actor = variables_->actor_of(neighbour);
  if (moved) ++link.sent;
  if (actor != waker_) link.told = link.heard;
  auto& command = blank<v1::Command>();
  v1::Push& push = *command.mutable_push() = terms_;
  push.set_heard(link.told);
  if (link.acknowledged < link.sent) {
    push.mutable_beliefs()->set_round(link.sent);
    variables_->encode(neighbour, *push.mutable_beliefs());
  }
  Mailbox& mailbox = context_->mailbox;
  mailbox.traffic.belief_messages += static_cast<int>(moved);
  mailbox.send_encoded(actor, v1::CHANNEL_COMMAND, mailbox.encode(command), true);
}

void BeliefUpdate::note_changes() {
  const int size = variables_->variable_size();
  std::array<double, most_modes> means{};
  agenda_.for_each_woken([&](int first) {
    variables_->estimate(first, means.data());
    for (int row = first; row < first + size; ++row) {
      const double change = means[row - first] - std::exchange(reported_[row], means[row - first]);
      if (change == 0) continue;
      findings_.add_rows(context_->first_row() + row);
      findings_.add_changes(change);
    }
  });
}

}  // namespace gabp::nodes
