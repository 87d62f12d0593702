#include "runtime/engine/ready_queues.hpp"

#include <array>
#include "tests/support/catch.hpp"

namespace gabp::testing {
namespace {

/// The queues never look into a job, so a place in an array stands for one.
class Jobs {
 public:
  void wake(std::size_t thread, int rank) { queues.push_in_order(thread, job(rank), rank); }
  caf::resumable* job(int rank) { return reinterpret_cast<caf::resumable*>(&places_.at(rank)); }
  /// The next so many ranks that a thread gets, with -1 for none.
  std::vector<int> next(std::size_t thread, int count) {
    std::vector<int> ranks;
    while (count-- > 0) {
      const auto* place = reinterpret_cast<const std::int64_t*>(queues.try_pop(thread));
      ranks.push_back(place == nullptr ? -1 : static_cast<int>(place - places_.data()));
    }
    return ranks;
  }

  runtime::ReadyQueues queues{2};

 private:
  std::array<std::int64_t, 20> places_{};
};

using Ranks = std::vector<int>;

TEST_CASE("Actors that run free get one turn in each cycle, in order") {
  Jobs jobs;
  for (const int rank : {5, 1, 3}) jobs.wake(0, rank);
  CHECK(jobs.next(0, 2) == Ranks{1, 3});
  for (const int rank : {3, 2, 4}) jobs.wake(0, rank);
  CHECK(jobs.next(0, 5) == Ranks{4, 5, 2, 3, -1});
}

TEST_CASE("A thread finishes another's cycle before it begins its own next one") {
  Jobs jobs;
  jobs.wake(0, 1);
  for (const int rank : {10, 11}) jobs.wake(1, rank);
  CHECK(jobs.next(0, 1) == Ranks{1});
  jobs.wake(0, 1);
  CHECK(jobs.next(0, 1) == Ranks{10});
  jobs.wake(1, 10);
  CHECK(jobs.next(0, 4) == Ranks{11, 1, 10, -1});
}

TEST_CASE("An endless stream of urgent actors does not starve those that run free") {
  Jobs jobs;
  jobs.wake(0, 1);
  int turns = 0;
  for (int step = 0; step < 100; ++step) {
    jobs.queues.push(0, jobs.job(19));
    if (jobs.next(0, 1) != Ranks{1}) continue;
    ++turns;
    jobs.wake(0, 1);
  }
  CHECK((turns >= 20 && turns <= 50));
}

}  // namespace
}  // namespace gabp::testing
