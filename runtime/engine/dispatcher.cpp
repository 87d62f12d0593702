#include "runtime/engine/dispatcher.hpp"

#include "runtime/support/factor_too_large.hpp"

namespace gabp::runtime {

void expect(bool holds) {
  if (!holds) throw ClusterError{"a node's reply does not fit the job"};
}

Dispatcher::Dispatcher(std::unique_ptr<Site> site, const Assignment& assignment, const Watch& watch)
    : site_{std::move(site)}, watch_{&watch}, holds_cliques_{!assignment.clique_bytes.empty()} {
  watch.check_in();
  site_->place(assignment);
  v1::Command start;
  start.mutable_start();
  const auto actors = static_cast<int>(assignment.hosts.size());
  for (int actor = 0; actor < actors; ++actor) command(actor, start);
  await_done(actors);
}

void Dispatcher::command(int actor, const v1::Command& message) {
  site_->send({nodes::coordinator, actor, v1::CHANNEL_COMMAND, nodes::encode(message)});
}

v1::Reply* Dispatcher::next_reply(int& sender) {
  const std::optional<nodes::Message> message = site_->receive();
  if (!message) return nullptr;
  sender = message->from;
  expect(reply_.ParseFromArray(message->body.data(), static_cast<int>(message->body.size())));
  if (holds_cliques_ && reply_.failure().out_of_memory())
    throw FactorTooLarge{"the sparse factor outgrew the memory as it was built"};
  if (reply_.has_failure()) site_->fail(sender, reply_.failure());
  traffic.add(reply_.done());
  levels = std::max(levels, reply_.done().levels());
  return &reply_;
}

void Dispatcher::await_done(int actors, const std::function<void(int, const v1::Reply&)>& read) {
  for (int sender = 0; actors > 0;) {
    watch_->check_in();
    const v1::Reply* reply = next_reply(sender);
    if (reply == nullptr) continue;
    expect(reply->has_done() || read != nullptr);
    if (reply->has_done()) {
      --actors;
    } else {
      read(sender, *reply);
    }
  }
}

}  // namespace gabp::runtime
