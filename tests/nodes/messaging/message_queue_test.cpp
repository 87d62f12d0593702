#include "nodes/messaging/message_queue.hpp"

#include <map>
#include "tests/support/catch.hpp"

#include "runtime/engine/actor_mailbox.hpp"

namespace gabp::testing {
namespace {

std::vector<nodes::Message> take_all(nodes::MessageQueue& queue) {
  return queue.take_all();
}

std::vector<nodes::Message> take_all(runtime::ActorMailbox& mailbox) {
  std::vector<nodes::Message> messages;
  mailbox.move_to(messages);
  return messages;
}

TEMPLATE_TEST_CASE("Unread messages stay few, and the newest and the irreplaceable stay in order", "[actors]",
                   nodes::MessageQueue, runtime::ActorMailbox) {
  const int senders = GENERATE(1, 3, 50);
  // Short bodies lie inside their message, and long ones do not.
  const std::string padding(GENERATE(0, 100), ' ');
  std::mt19937 random{1};
  TestType queue;
  std::map<int, int> newest;
  std::vector<int> irreplaceable;
  for (int number = 0; number < 10'000; ++number) {
    const auto from = static_cast<int>(random() % senders);
    const bool replaceable = random() % 1000 != 0;
    replaceable ? void(newest[from] = number) : irreplaceable.push_back(number);
    queue.push({from, 0, v1::CHANNEL_FREE, nodes::Bytes{std::to_string(number) + padding}, replaceable});
  }

  std::vector<int> order;
  std::vector<int> kept;
  std::map<int, int> last;
  for (const nodes::Message& message : take_all(queue)) {
    order.push_back(std::stoi(std::string{std::string_view{message.body}}));
    message.replaceable ? void(last[message.from] = order.back()) : kept.push_back(order.back());
  }
  CHECK(queue.empty());
  CHECK(std::ranges::is_sorted(order));
  CHECK(kept == irreplaceable);
  CHECK(last == newest);
  CHECK(std::ssize(order) <= std::ssize(kept) + 2 * senders + 20);
}

}  // namespace
}  // namespace gabp::testing
