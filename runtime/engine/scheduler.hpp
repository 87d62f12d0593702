#pragma once

#include <atomic>
#include <caf/actor_system_config.hpp>
#include <caf/logger.hpp>
#include <caf/policy/unprofiled.hpp>
#include <caf/resumable.hpp>
#include <caf/scheduler/abstract_coordinator.hpp>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>
#include <vector>

namespace gabp::runtime {

/// The actors that are ready to run, in a queue for each thread. A thread with nothing to do takes from the
/// others, polls briefly, and then sleeps until woken. CAF's own policies either take tens of microseconds to
/// wake a thread, which coarse levels pay hundreds of times an iteration, or poll forever.
class ReadyQueues {
 public:
  explicit ReadyQueues(std::size_t threads) : queues_(threads) {}

  /// The actor woken last goes first, while its message and its neighbours are in the cache. After one
  /// that is `yielding`, the one that has waited longest does.
  void push(std::size_t thread, caf::resumable* job, bool yielding = false) {
    Queue& queue = queues_[thread % queues_.size()];
    {
      const std::lock_guard lock{queue.mutex};
      queue.jobs.push_front(job);
      if (yielding) queue.turns = turns_between_coldest - 1;
      queue.has_jobs = true;
    }
    if (sleepers_ == 0) return;
    const std::lock_guard lock{sleep_mutex_};
    wake_.notify_one();
  }

  void push_anywhere(caf::resumable* job) { push(next_++, job); }

  caf::resumable* try_pop(std::size_t thread) {
    for (std::size_t step = 0; step < queues_.size(); ++step) {
      Queue& queue = queues_[(thread + step) % queues_.size()];
      if (!queue.has_jobs) continue;
      const std::lock_guard lock{queue.mutex};
      if (queue.jobs.empty()) continue;
      const bool coldest = step > 0 || ++queue.turns % turns_between_coldest == 0;
      const auto place = coldest ? queue.jobs.end() - 1 : queue.jobs.begin();
      caf::resumable* job = *place;
      queue.jobs.erase(place);
      if (queue.jobs.empty()) queue.has_jobs = false;
      return job;
    }
    return nullptr;
  }

  caf::resumable* pop(std::size_t thread) {
    caf::resumable* job = try_pop(thread);
    if (job != nullptr) return job;
    const auto give_up = std::chrono::steady_clock::now() + polling_time;
    while (std::chrono::steady_clock::now() < give_up) {
      job = try_pop(thread);
      if (job != nullptr) return job;
      std::this_thread::yield();
    }
    std::unique_lock lock{sleep_mutex_};
    ++sleepers_;
    wake_.wait(lock, [&] { return (job = try_pop(thread)) != nullptr; });
    --sleepers_;
    return job;
  }

 private:
  static constexpr std::chrono::microseconds polling_time{1000};
  // So that jobs that share a worker cannot starve each other.
  static constexpr unsigned turns_between_coldest = 32;

  struct alignas(64) Queue {
    std::mutex mutex;
    std::deque<caf::resumable*> jobs;
    std::atomic<bool> has_jobs{false};
    unsigned turns = 0;
  };

  std::vector<Queue> queues_;
  std::atomic<std::size_t> next_{0};
  std::atomic<int> sleepers_{0};
  std::mutex sleep_mutex_;
  std::condition_variable wake_;
};

/// Presents `ReadyQueues` as a CAF scheduling policy.
class SchedulingPolicy : public caf::policy::unprofiled {
 public:
  // NOLINTBEGIN(readability-identifier-naming): CAF names these
  struct coordinator_data {
    explicit coordinator_data(caf::scheduler::abstract_coordinator* scheduler)
        : ready{caf::get_or(scheduler->config(), "scheduler.max-threads", std::size_t{1})} {}
    ReadyQueues ready;
  };
  struct worker_data {
    explicit worker_data(caf::scheduler::abstract_coordinator* /*scheduler*/) {}
  };
  // NOLINTEND(readability-identifier-naming)

  template <class Scheduler>
  void central_enqueue(Scheduler* scheduler, caf::resumable* job) {
    scheduler->data().ready.push_anywhere(job);
  }
  template <class Thread>
  void internal_enqueue(Thread* thread, caf::resumable* job) {
    thread->parent()->data().ready.push(thread->id(), job);
  }
  template <class Thread>
  void external_enqueue(Thread* thread, caf::resumable* job) {
    internal_enqueue(thread, job);
  }
  template <class Thread>
  void resume_job_later(Thread* thread, caf::resumable* job) {
    thread->parent()->data().ready.push(thread->id(), job, true);
  }
  template <class Thread>
  caf::resumable* dequeue(Thread* thread) {
    // With a logger, every turn of every actor takes a lock that all threads share, though nothing is logged.
    caf::logger::set_current_actor_system(nullptr);
    return thread->parent()->data().ready.pop(thread->id());
  }
  template <class Thread, class Visitor>
  void foreach_resumable(Thread* /*thread*/, Visitor /*visit*/) {}
  template <class Scheduler, class Visitor>
  void foreach_central_resumable(Scheduler* scheduler, Visitor visit) {
    while (caf::resumable* job = scheduler->data().ready.try_pop(0)) visit(job);
  }
};

}  // namespace gabp::runtime
