#include <gabp/error.hpp>
#include <new>
#include <thread>

#include "nodes/actor/node.hpp"
#include "runtime/engine/actor_group.hpp"
#include "runtime/engine/site.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {
namespace {

// A lone actor with no more than this is never busy long enough to keep the coordinator from its watch.
constexpr std::int64_t most_entries_in_line = 200'000;
constexpr std::uint64_t most_clique_bytes_in_line = 4 << 20;

constexpr std::chrono::microseconds nap{200};

/// Asking the system takes longer than a small solve.
std::uint64_t recently_available_memory() {
  using Clock = std::chrono::steady_clock;
  thread_local Clock::time_point asked;
  thread_local std::uint64_t bytes = 0;
  if (Clock::now() - asked > poll_interval) {
    bytes = available_memory();
    asked = Clock::now();
  }
  return bytes;
}

/// A job's only actor, which reads its messages on the coordinator's thread whenever that would wait for it.
class ActorInLine final : private nodes::Transport {
 public:
  explicit ActorInLine(const Assignment& assignment)
      : plan_{assignment.plan}, shared_{assignment.shared}, node_{plan_, 0, assignment.rows_of(0), *this} {}

  void send(nodes::Message message) override {
    if (message.to == nodes::coordinator) return replies_.push_back(std::move(message));
    mailbox_.push_back(std::move(message));
  }

  std::optional<nodes::Message> receive() {
    while (replies_.empty() && !mailbox_.empty()) {
      std::vector<nodes::Message> messages = std::exchange(mailbox_, {});
      node_.receive(messages);
    }
    if (replies_.empty()) return std::nullopt;
    nodes::Message reply = std::move(replies_.front());
    replies_.pop_front();
    return reply;
  }

 private:
  nodes::SharedMemory* shared_memory() override { return shared_.get(); }

  v1::Plan plan_;
  std::shared_ptr<nodes::SharedMemory> shared_;
  std::vector<nodes::Message> mailbox_;
  std::deque<nodes::Message> replies_;
  nodes::Node node_;
};

class LocalSite final : public Site {
 public:
  explicit LocalSite(Engine& engine) : engine_{&engine} {}
  ~LocalSite() override { LocalSite::lend_thread(false); }

  [[nodiscard]] std::vector<int> capacities() const override { return {engine_->threads()}; }
  [[nodiscard]] std::vector<std::uint64_t> memory() const override { return {recently_available_memory()}; }

  void place(const Assignment& assignment) override {
    if (assignment.hosts.size() == 1 && assignment.entries_of(0) <= most_entries_in_line &&
        (assignment.clique_bytes.empty() || assignment.clique_bytes[0] <= most_clique_bytes_in_line)) {
      in_line_.emplace(assignment);
      return;
    }
    const auto count = static_cast<double>(assignment.hosts.size());
    crowded_ = count > most_unread_commands;
    actors_.emplace(
        *engine_, assignment.plan, [count](int actor) { return (actor + 0.5) / count; },
        [this](nodes::Message message) { inbox_.push(std::move(message)); });
    actors_->share(assignment.shared);
    engine_->for_each(static_cast<int>(assignment.hosts.size()),
                      [&](int actor) { actors_->spawn(actor, assignment.rows_of(actor)); });
  }

  void send(nodes::Message message) override {
    if (in_line_) return in_line_->send(std::move(message));
    while (!lent_ && actors_->unread_commands() > most_unread_commands) std::this_thread::sleep_for(nap);
    actors_->deliver(std::move(message));
  }

  std::optional<nodes::Message> receive() override {
    if (in_line_) return in_line_->receive();
    if (lent_) {
      const auto give_up = std::chrono::steady_clock::now() + poll_interval;
      while (inbox_.empty()) {
        if (!actors_->run_first()) std::this_thread::yield();
        if (std::chrono::steady_clock::now() > give_up) return std::nullopt;
      }
    }
    // Being woken for each of very many replies would take longer than reading them.
    if (crowded_ && inbox_.empty()) std::this_thread::sleep_for(nap);
    return inbox_.pop();
  }

  void lend_thread(bool lent) override {
    if (!actors_ || lent == lent_) return;
    if (!lent) actors_->release_first();
    lent_ = lent && actors_->hold_first();
  }

  [[noreturn]] void fail(int /*actor*/, const v1::Failure& failure) const override {
    if (failure.out_of_memory()) throw std::bad_alloc{};
    throw Error{"a node actor failed: " + failure.reason()};
  }

 private:
  Engine* engine_;
  bool crowded_ = false;
  bool lent_ = false;
  Inbox<nodes::Message> inbox_;
  std::optional<ActorGroup> actors_;
  std::optional<ActorInLine> in_line_;
};

}  // namespace

std::unique_ptr<Site> open_local_site(Engine& engine) {
  return std::make_unique<LocalSite>(engine);
}

}  // namespace gabp::runtime
