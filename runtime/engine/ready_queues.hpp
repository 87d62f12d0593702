#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <deque>
#include <mutex>
#include <vector>

#include "runtime/engine/seating.hpp"

namespace caf {
class resumable;
}  // namespace caf

namespace gabp::runtime {

/// The actors that are ready to run, in two lanes for each thread. A thread with nothing to do takes from the
/// others, polls briefly, and then sleeps until woken. CAF's own policies either take tens of microseconds to
/// wake a thread, which coarse levels pay hundreds of times an iteration, or poll forever.
class ReadyQueues {
 public:
  explicit ReadyQueues(std::size_t threads) : queues_(threads) {}

  /// For an actor that others wait for. The one woken last goes first, while its message and its neighbours
  /// are in the cache. After one that is `yielding`, the one that has waited longest does.
  void push(std::size_t thread, caf::resumable* job, bool yielding = false);
  void push_anywhere(caf::resumable* job) { push(next_++, job); }
  /// For an actor that runs free. Such actors get at most one turn in each cycle, in order of `rank`, and a
  /// thread helps the others through a cycle before it begins the next. So news spreads as in a serial sweep,
  /// memory is read in order, and no two neighbours can polish each other's beliefs while the rest lag.
  void push_in_order(std::size_t thread, caf::resumable* job, int rank);

  caf::resumable* try_pop(std::size_t thread);
  caf::resumable* pop(std::size_t thread);

 private:
  struct Ranked {
    int rank;
    caf::resumable* job;
  };

  /// One thread's lane of actors that run in order.
  class Cycle {
   public:
    void push(Ranked entry);
    /// The lowest rank that is left in this cycle or, for a helper, the highest; null if there is none.
    caf::resumable* pop(std::uint64_t cycle, bool helping);
    [[nodiscard]] bool empty() const { return first_ == due_.size() && joined_.empty() && later_.empty(); }

   private:
    void begin();

    std::uint64_t number_ = 0;
    /// Ascending from `first_`: those that were ready when the cycle began. Then a heap of those that have
    /// joined it since, and those for the next.
    std::vector<Ranked> due_;
    std::size_t first_ = 0;
    std::vector<Ranked> joined_;
    std::vector<Ranked> later_;
    /// Only ranks between these two have yet to come in this cycle.
    int passed_below_ = -1;
    int passed_above_ = INT32_MAX;
  };

  struct alignas(64) Queue {
    std::mutex mutex;
    /// The latest is at the front.
    std::deque<caf::resumable*> urgent;
    Cycle in_order;
    std::atomic<bool> has_jobs{false};
    /// Whether its thread is looking for a job, so that no other need take one from it.
    std::atomic<bool> polled{false};
    unsigned turns = 0;
    /// Where its thread is, while that is awake.
    int core = Seating::nowhere;
  };

  caf::resumable* pop_from(Queue& queue, std::uint64_t cycle, bool helping);
  caf::resumable* poll(std::size_t thread);
  /// Unless a thread is polling, which will find the job sooner.
  void wake_sleeper();

  std::vector<Queue> queues_;
  Seating seating_;
  std::atomic<std::uint64_t> cycle_{0};
  std::atomic<std::size_t> next_{0};
  std::atomic<int> pollers_{0};
  std::atomic<int> sleepers_{0};
  std::mutex sleep_mutex_;
  std::condition_variable wake_;
};

}  // namespace gabp::runtime
