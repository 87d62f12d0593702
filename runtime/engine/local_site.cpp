#include <gabp/error.hpp>
#include <new>
#include <thread>

#include "runtime/engine/crew.hpp"
#include "runtime/engine/site.hpp"

namespace gabp::runtime {
namespace {

class LocalSite final : public Site {
 public:
  explicit LocalSite(Engine& engine) : engine_{&engine} {}

  [[nodiscard]] std::vector<int> capacities() const override { return {engine_->threads()}; }
  [[nodiscard]] std::uint32_t revision() const override { return nodes::protocol_revision; }

  void place(const Assignment& assignment) override {
    crew_.emplace(*engine_, assignment.plan,
                  [this](nodes::Letter letter) { inbox_.push(std::move(letter)); });
    engine_->for_each(static_cast<int>(assignment.hosts.size()),
                      [&](int actor) { crew_->hire(actor, assignment.rows_of(actor)); });
  }

  void send(nodes::Letter letter) override {
    while (crew_->unread_orders() > most_unread_orders)
      std::this_thread::sleep_for(std::chrono::microseconds{200});
    crew_->deliver(std::move(letter));
  }

  std::optional<nodes::Letter> receive() override { return inbox_.pop(); }

  [[noreturn]] void fail(int /*actor*/, const v1::Failure& failure) const override {
    if (failure.out_of_memory()) throw std::bad_alloc{};
    throw Error{"a node actor failed: " + failure.reason()};
  }

 private:
  Engine* engine_;
  Inbox<nodes::Letter> inbox_;
  std::optional<Crew> crew_;
};

}  // namespace

std::unique_ptr<Site> open_local_site(Engine& engine) {
  return std::make_unique<LocalSite>(engine);
}

}  // namespace gabp::runtime
