#include <gabp/error.hpp>
#include <new>
#include <thread>

#include "runtime/engine/actor_group.hpp"
#include "runtime/engine/site.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {
namespace {

class LocalSite final : public Site {
 public:
  explicit LocalSite(Engine& engine) : engine_{&engine} {}

  [[nodiscard]] std::vector<int> capacities() const override { return {engine_->threads()}; }
  [[nodiscard]] std::vector<std::uint64_t> memory() const override { return {available_memory()}; }

  void place(const Assignment& assignment) override {
    actors_.emplace(*engine_, assignment.plan,
                    [this](nodes::Message message) { inbox_.push(std::move(message)); });
    engine_->for_each(static_cast<int>(assignment.hosts.size()),
                      [&](int actor) { actors_->spawn(actor, assignment.rows_of(actor)); });
  }

  void send(nodes::Message message) override {
    while (actors_->unread_commands() > most_unread_commands)
      std::this_thread::sleep_for(std::chrono::microseconds{200});
    actors_->deliver(std::move(message));
  }

  std::optional<nodes::Message> receive() override { return inbox_.pop(); }

  [[noreturn]] void fail(int /*actor*/, const v1::Failure& failure) const override {
    if (failure.out_of_memory()) throw std::bad_alloc{};
    throw Error{"a node actor failed: " + failure.reason()};
  }

 private:
  Engine* engine_;
  Inbox<nodes::Message> inbox_;
  std::optional<ActorGroup> actors_;
};

}  // namespace

std::unique_ptr<Site> open_local_site(Engine& engine) {
  return std::make_unique<LocalSite>(engine);
}

}  // namespace gabp::runtime
