#include "nodes/messaging/mailbox.hpp"

#include <utility>

namespace gabp::nodes {

void Mailbox::send(int to, v1::Channel channel, const google::protobuf::MessageLite& message) {
  send_encoded(to, channel, to == coordinator ? nodes::encode(message) : encode(message));
}

void Mailbox::send_encoded(int to, v1::Channel channel, Bytes body, bool replaceable) {
  transport_->send({self_, to, channel, std::move(body), replaceable});
}

Bytes Mailbox::encode(const google::protobuf::MessageLite& message) {
  Bytes body = nodes::encode(message);
  ++traffic.messages;
  traffic.bytes += std::ssize(body);
  return body;
}

Bytes Mailbox::encode(const v1::Beliefs& message) {
  traffic.belief_messages += static_cast<int>(!message.potentials().empty());
  return encode(static_cast<const google::protobuf::MessageLite&>(message));
}

void Mailbox::deliver(Message&& message) {
  if (message.channel == v1::CHANNEL_WAKE) {
    turn_requested_ = false;
    return;
  }
  if (message.channel == v1::CHANNEL_FREE && reader_ != nullptr) return reader_->read(message);
  const std::uint64_t place = key(message.from, message.channel);
  const auto next = messages_.upper_bound(place);
  if (message.replaceable && next != messages_.begin()) {
    const auto last = std::prev(next);
    if (last->first == place && last->second.replaceable) messages_.erase(last);
  }
  messages_.emplace_hint(next, place, std::move(message));
}

void Mailbox::resume() {
  if (waiting_) std::exchange(waiting_, nullptr).resume();
}

Bytes Mailbox::take(int from, v1::Channel channel) {
  return std::move(messages_.extract(messages_.lower_bound(key(from, channel))).mapped().body);
}

std::optional<Message> Mailbox::take_any(v1::Channel channel) {
  const auto found = messages_.lower_bound(key(0, channel));
  if (found == messages_.end() || found->first > key(coordinator, channel)) return std::nullopt;
  return std::move(messages_.extract(found).mapped());
}

Task Mailbox::wait_for(int from, v1::Channel channel) {
  while (!has(from, channel)) co_await news();
}

Task Mailbox::catch_up() {
  for (request_turn(); turn_requested_;) co_await news();
}

void Mailbox::request_turn() {
  if (!std::exchange(turn_requested_, true)) send_encoded(self_, v1::CHANNEL_WAKE, {});
}

}  // namespace gabp::nodes
