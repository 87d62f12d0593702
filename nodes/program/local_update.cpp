#include "nodes/program/local_update.hpp"

namespace gabp::nodes {

void add_findings(const v1::Settled& part, v1::Settled& all) {
  all.mutable_rows()->MergeFrom(part.rows());
  all.mutable_changes()->MergeFrom(part.changes());
  all.set_spread(all.spread() || part.spread());
  all.set_sweeps(std::max(all.sweeps(), part.sweeps()));
  all.set_updates(all.updates() + part.updates());
}

bool LocalUpdate::begins_update(const v1::Push& push) {
  require(push.rows_size() == push.residuals_size(), "the parts of a push differ in length");
  require(push.epoch() > 0, "a push belongs to no update");
  if (push.epoch() == terms_.epoch()) return false;
  require(!engaged_, "a new update began before the last had settled");
  spent_ = 0;
  terms_ = push;
  terms_.clear_rows();
  terms_.clear_residuals();
  terms_.clear_beliefs();
  terms_.clear_heard();
  return true;
}

int LocalUpdate::own_row(int row) const {
  const int first = context_->first_row();
  require(row >= first && row - first < context_->own_rows(), "a push is out of range");
  return row - first;
}

void LocalUpdate::merge(const v1::Settled& settled) {
  add_findings(settled, findings_);
  context_->mailbox.traffic.add(settled);
}

void LocalUpdate::disengage() {
  context_->mailbox.traffic.move_to(findings_);
  findings_.set_sweeps(std::max(findings_.sweeps(), std::exchange(sweeps_, 0)));
  findings_.set_woken(true);
  engaged_ = false;
  answer(waker_, findings_);
  findings_.Clear();
}

void LocalUpdate::answer(int to, v1::Settled& settled) {
  v1::Reply reply;
  v1::Command command;
  v1::Settled& carried = to == coordinator ? *reply.mutable_settled() : *command.mutable_settled();
  carried.Swap(&settled);
  if (to == coordinator) {
    context_->reply(reply);
  } else {
    context_->mailbox.send(to, v1::CHANNEL_COMMAND, command);
  }
  carried.Swap(&settled);
}

}  // namespace gabp::nodes
