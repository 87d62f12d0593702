#pragma once

#include <algorithm>
#include <coroutine>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <utility>

#include "nodes/messaging/message_queue.hpp"
#include "nodes/support/task.hpp"

namespace gabp::nodes {

struct Traffic {
  std::int64_t messages = 0;
  /// Those of the messages that carried beliefs.
  std::int64_t belief_messages = 0;
  std::int64_t bytes = 0;

  Traffic& operator+=(const Traffic& other) {
    messages += other.messages;
    belief_messages += other.belief_messages;
    bytes += other.bytes;
    return *this;
  }

  /// Takes in a `Done` or a `Settled`. Each count is kept in a range where a faulty one cannot overflow.
  template <class Reply>
  void add(const Reply& reply) {
    const auto bounded = [](std::int64_t count) { return std::clamp<std::int64_t>(count, 0, 1LL << 48); };
    messages += bounded(reply.messages());
    belief_messages += bounded(reply.belief_messages());
    bytes += bounded(reply.bytes());
  }

  /// Moves the counts into such a reply.
  template <class Reply>
  void move_to(Reply& reply) {
    reply.set_messages(std::exchange(messages, 0));
    reply.set_belief_messages(std::exchange(belief_messages, 0));
    reply.set_bytes(std::exchange(bytes, 0));
  }
};

/// Keeps a node's messages until its program asks for them, and sends the node's own.
class Mailbox {
 public:
  Mailbox(int self, Transport& transport) : self_{self}, transport_{&transport} {}

  [[nodiscard]] int self() const { return self_; }
  [[nodiscard]] Transport& transport() const { return *transport_; }

  void send(int to, v1::Channel channel, const google::protobuf::MessageLite& message);
  void send(int to, v1::Channel channel, const v1::Beliefs& message);
  /// Sends bytes that `encode` made; a broadcast is encoded, and counted, once.
  void send_encoded(int to, v1::Channel channel, Bytes body, bool replaceable = false);
  Bytes encode(const google::protobuf::MessageLite& message);
  Bytes encode(const v1::Beliefs& message);

  /// Takes the beliefs of a free run as they arrive, so that they are never filed.
  class Reader {
   public:
    virtual void read(const Message& message) = 0;

   protected:
    ~Reader() = default;
  };
  /// Null for none. A reader first gets those that came while there was none.
  void set_reader(Reader* reader);

  /// Files the message, or gives it to the reader.
  void deliver(Message&& message);
  /// Lets the waiting program go on.
  void resume();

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
  /// Makes sure that `news` returns, after the other actors that are ready have had a turn.
  void request_turn();

  /// What this node has encoded for other nodes.
  Traffic traffic;

 private:
  static std::uint64_t key(int from, v1::Channel channel) {
    return static_cast<std::uint64_t>(channel) << 32 | static_cast<std::uint32_t>(from);
  }

  int self_;
  bool turn_requested_ = false;
  Transport* transport_;
  Reader* reader_ = nullptr;
  std::unique_ptr<MessageQueue> early_;
  std::multimap<std::uint64_t, Bytes> messages_;
  std::coroutine_handle<> waiting_;
};

}  // namespace gabp::nodes
