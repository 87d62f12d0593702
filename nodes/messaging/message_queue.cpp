#include "nodes/messaging/message_queue.hpp"

#include <algorithm>
#include <unordered_set>
#include <utility>

namespace gabp::nodes {

void MessageQueue::push(Message&& message) {
  if (messages_.emplace_back(std::move(message)).replaceable && ++replaceable_ >= limit_) drop_replaced();
}

void MessageQueue::drop_replaced() {
  if (replaceable_ < 2) return;
  std::unordered_set<std::uint64_t> links(replaceable_);
  const auto replaced = [&](const Message& message) {
    return message.replaceable && !links.insert(message.link()).second;
  };
  messages_.erase(messages_.begin(), std::remove_if(messages_.rbegin(), messages_.rend(), replaced).base());
  replaceable_ = static_cast<int>(links.size());
  limit_ = std::max(first_limit, 2 * replaceable_);
}

std::vector<Message> MessageQueue::take_all() {
  return std::exchange(*this, {}).messages_;
}

}  // namespace gabp::nodes
