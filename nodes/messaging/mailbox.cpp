#include "nodes/messaging/mailbox.hpp"

#include <utility>

namespace gabp::nodes {

void Mailbox::send(int to, v1::Channel channel, const google::protobuf::MessageLite& message) {
  send_encoded(to, channel, to == coordinator ? nodes::encode(message) : encode(message));
}

void Mailbox::send(int to, v1::Channel channel, const v1::Beliefs& message) {
  send_encoded(to, channel, encode(message));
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

void Mailbox::set_reader(Reader* reader) {
  if (reader != nullptr && early_) {
    for (const Message& message : std::exchange(early_, nullptr)->take_all()) reader->read(message);
  }
  reader_ = reader;
}

void Mailbox::deliver(Message&& message) {
  if (message.channel == v1::CHANNEL_WAKE) {
    turn_requested_ = false;
  } else if (message.channel != v1::CHANNEL_FREE) {
    const std::uint64_t place = key(message.from, message.channel);
    messages_.emplace(place, std::move(message.body));
  } else if (reader_ != nullptr) {
    reader_->read(message);
  } else {
    if (!early_) early_ = std::make_unique<MessageQueue>();
    early_->push(std::move(message));
  }
}

void Mailbox::resume() {
  if (waiting_) std::exchange(waiting_, nullptr).resume();
}

Bytes Mailbox::take(int from, v1::Channel channel) {
  return std::move(messages_.extract(messages_.lower_bound(key(from, channel))).mapped());
}

std::optional<Message> Mailbox::take_any(v1::Channel channel) {
  const auto found = messages_.lower_bound(key(0, channel));
  if (found == messages_.end() || found->first > key(coordinator, channel)) return std::nullopt;
  const auto from = static_cast<int>(static_cast<std::uint32_t>(found->first));
  return Message{from, self_, channel, std::move(messages_.extract(found).mapped())};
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
