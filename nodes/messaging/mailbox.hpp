#pragma once

#include <coroutine>
#include <cstdint>
#include <map>
#include <optional>

#include "nodes/messaging/message.hpp"
#include "nodes/support/task.hpp"

namespace gabp::nodes {

struct Traffic {
  std::int64_t messages = 0;
  std::int64_t bytes = 0;
};

/// Keeps a node's messages until its program asks for them, and sends the node's own.
class Mailbox {
 public:
  Mailbox(int self, Transport& transport) : self_{self}, transport_{&transport} {}

  [[nodiscard]] int self() const { return self_; }
  [[nodiscard]] Transport& transport() const { return *transport_; }

  void send(int to, v1::Channel channel, const google::protobuf::MessageLite& message);
  /// Sends bytes that `encode` made; a broadcast is encoded, and counted, once.
  void send_encoded(int to, v1::Channel channel, Bytes body);
  Bytes encode(const google::protobuf::MessageLite& message);

  /// Files the message, and lets the waiting program go on.
  void deliver(Message message);

  [[nodiscard]] bool has(int from, v1::Channel channel) const {
    return messages_.contains(key(from, channel));
  }
  /// The oldest such message, which must be there.
  Bytes take(int from, v1::Channel channel);
  std::optional<Message> take_any(v1::Channel channel);

  struct News : std::suspend_always {
    Mailbox* mailbox;
    void await_suspend(std::coroutine_handle<> program) const { mailbox->waiting_ = program; }
  };
  /// Waits for the next message of any kind.
  News news() { return {{}, this}; }
  Task wait_for(int from, v1::Channel channel);
  /// Lets in the messages that have reached the actor, without waiting for more.
  Task catch_up();

  /// What this node has encoded for other nodes.
  Traffic traffic;

 private:
  static std::uint64_t key(int from, v1::Channel channel) {
    return static_cast<std::uint64_t>(channel) << 32 | static_cast<std::uint32_t>(from);
  }

  int self_;
  Transport* transport_;
  std::multimap<std::uint64_t, Bytes> messages_;
  std::coroutine_handle<> waiting_;
};

}  // namespace gabp::nodes
