#pragma once

#include <vector>

#include "nodes/messaging/message.hpp"

namespace gabp::nodes {

/// Messages that wait for an actor or a link, in the order sent. Replaced ones are dropped whenever it has
/// doubled, so however long its reader stays away, it holds about two for each pair of actors at most.
class MessageQueue {
 public:
  void push(Message&& message);
  /// Keeps only the newest replaceable message between any two actors.
  void drop_replaced();
  /// Leaves the queue empty, with no memory of its own.
  std::vector<Message> take_all();

  [[nodiscard]] bool empty() const { return messages_.empty(); }
  [[nodiscard]] bool has_replaceable() const { return replaceable_ > 0; }
  [[nodiscard]] Message& back() { return messages_.back(); }

 private:
  static constexpr int first_limit = 16;

  std::vector<Message> messages_;
  int replaceable_ = 0;
  int limit_ = first_limit;
};

}  // namespace gabp::nodes
