#include "nodes/messaging/mailbox.hpp"

#include <utility>

namespace gabp::nodes {

void Mailbox::send(int to, v1::Channel channel, const google::protobuf::MessageLite& message) {
  send_encoded(to, channel, to == coordinator ? nodes::encode(message) : encode(message));
}

void Mailbox::send_encoded(int to, v1::Channel channel, Bytes body) {
  transport_->send({self_, to, channel, std::move(body)});
}

Bytes Mailbox::encode(const google::protobuf::MessageLite& message) {
  Bytes body = nodes::encode(message);
  ++traffic.messages;
  traffic.bytes += std::ssize(body);
  return body;
}

void Mailbox::deliver(Message message) {
  messages_.emplace(key(message.from, message.channel), std::move(message.body));
  if (waiting_) std::exchange(waiting_, nullptr).resume();
}

Bytes Mailbox::take(int from, v1::Channel channel) {
  return std::move(messages_.extract(messages_.lower_bound(key(from, channel))).mapped());
}

std::optional<Message> Mailbox::take_any(v1::Channel channel) {
  const auto found = messages_.lower_bound(key(0, channel));
  if (found == messages_.end() || found->first > key(coordinator, channel)) return std::nullopt;
  auto entry = messages_.extract(found);
  return Message{static_cast<std::int32_t>(entry.key()), self_, channel, std::move(entry.mapped())};
}

Task Mailbox::wait_for(int from, v1::Channel channel) {
  while (!has(from, channel)) co_await news();
}

Task Mailbox::catch_up() {
  send_encoded(self_, v1::CHANNEL_WAKE, {});
  while (!has(self_, v1::CHANNEL_WAKE)) co_await news();
  take(self_, v1::CHANNEL_WAKE);
}

}  // namespace gabp::nodes
