#pragma once

#include <algorithm>
#include <array>
#include <iterator>
#include <memory>

#include "nodes/messaging/message_queue.hpp"

namespace gabp::runtime {

/// The messages that wait for one actor. A mesh's few lie inside it, and so cost no allocation and no further
/// fetch from memory.
class ActorMailbox {
 public:
  void push(nodes::Message&& message) {
    const auto replaced = [&](const nodes::Message& older) { return message.replaces(older); };
    count_ = std::remove_if(first_.begin(), first_.begin() + count_, replaced) - first_.begin();
    if (count_ < first_.size() && !rest_) {
      first_[count_++] = std::move(message);
      return;
    }
    if (!rest_) rest_ = std::make_unique<nodes::MessageQueue>();
    rest_->push(std::move(message));
  }

  [[nodiscard]] bool empty() const { return count_ == 0 && !rest_; }

  /// Appends all messages, in order, and is then empty.
  void move_to(std::vector<nodes::Message>& messages) {
    std::move(first_.begin(), first_.begin() + std::exchange(count_, 0), std::back_inserter(messages));
    if (!rest_) return;
    // Looking for replaced messages costs more than reading short ones does.
    if (rest_->back().body.size() > nodes::Bytes::inside) rest_->drop_replaced();
    std::ranges::move(std::exchange(rest_, nullptr)->take_all(), std::back_inserter(messages));
  }

 private:
  std::size_t count_ = 0;
  std::unique_ptr<nodes::MessageQueue> rest_;
  std::array<nodes::Message, 4> first_;
};

}  // namespace gabp::runtime
