#include "runtime/engine/ready_queues.hpp"

#include <algorithm>
#include <chrono>
#include <thread>
#include <utility>

namespace gabp::runtime {
namespace {

constexpr std::chrono::microseconds polling_time{1000};
// So that jobs that share a worker cannot starve each other.
constexpr unsigned turns_between_coldest = 32;
// The next actor's mailbox and node are fetched while this one runs.
constexpr std::ptrdiff_t cache_line = 64;
constexpr int lines_of_an_actor = 7;

thread_local bool in_a_pool = false;

}  // namespace

void ReadyQueues::Cycle::push(Ranked entry) {
  if (entry.rank <= passed_below_ || entry.rank >= passed_above_) return later_.push_back(entry);
  joined_.push_back(entry);
  std::ranges::push_heap(joined_, std::greater{}, &Ranked::rank);
}

void ReadyQueues::Cycle::begin() {
  std::swap(due_, later_);
  later_.clear();
  std::ranges::sort(due_, {}, &Ranked::rank);
  first_ = 0;
  passed_below_ = -1;
  passed_above_ = INT32_MAX;
}

caf::resumable* ReadyQueues::Cycle::pop(std::uint64_t cycle, bool helping) {
  if (number_ < cycle && first_ == due_.size() && joined_.empty()) {
    number_ = cycle;
    begin();
  }
  const bool any_due = first_ < due_.size();
  if (any_due && helping) {
    const Ranked last = due_.back();
    due_.pop_back();
    passed_above_ = last.rank;
    return last.job;
  }
  if (!any_due && joined_.empty()) return nullptr;
  Ranked next{};
  if (any_due && (joined_.empty() || due_[first_].rank <= joined_.front().rank)) {
    next = due_[first_++];
    for (int line = 0; first_ < due_.size() && line < lines_of_an_actor; ++line)
      __builtin_prefetch(reinterpret_cast<const char*>(due_[first_].job) + cache_line * line);
  } else {
    std::ranges::pop_heap(joined_, std::greater{}, &Ranked::rank);
    next = joined_.back();
    joined_.pop_back();
  }
  passed_below_ = next.rank;
  return next.job;
}

void ReadyQueues::push(std::size_t thread, caf::resumable* job, bool yielding) {
  // A lone thread's caller only waits, and the core that it would flee to is often another worker's.
  if (!in_a_pool && queues_.size() > 1) seating_.note_caller();
  Queue& queue = queues_[thread % queues_.size()];
  {
    const std::lock_guard lock{queue.mutex};
    queue.urgent.push_front(job);
    if (yielding) queue.turns = turns_between_coldest - 1;
    if (!queue.has_jobs) queue.has_jobs = true;
  }
  wake_sleeper();
}

void ReadyQueues::push_in_order(std::size_t thread, caf::resumable* job, int rank) {
  Queue& queue = queues_[thread % queues_.size()];
  {
    const std::lock_guard lock{queue.mutex};
    queue.in_order.push({rank, job});
    if (!queue.has_jobs) queue.has_jobs = true;
  }
  wake_sleeper();
}

void ReadyQueues::wake_sleeper() {
  if (sleepers_ == 0 || pollers_ > 0) return;
  const std::lock_guard lock{sleep_mutex_};
  wake_.notify_one();
}

caf::resumable* ReadyQueues::pop_from(Queue& queue, std::uint64_t cycle, bool helping) {
  const std::lock_guard lock{queue.mutex};
  const bool coldest = helping || ++queue.turns % turns_between_coldest == 0;
  caf::resumable* job = nullptr;
  // The two lanes take turns.
  if (queue.urgent.empty() || (queue.turns % 2 == 1 && !queue.in_order.empty())) {
    job = queue.in_order.pop(cycle, helping);
    // A stream of urgent actors must not hold the next cycle up.
    if (job == nullptr && !queue.urgent.empty()) cycle_.compare_exchange_strong(cycle, cycle + 1);
  }
  if (job == nullptr && !queue.urgent.empty()) {
    job = coldest ? queue.urgent.back() : queue.urgent.front();
    coldest ? queue.urgent.pop_back() : queue.urgent.pop_front();
  }
  if (queue.urgent.empty() && queue.in_order.empty()) queue.has_jobs = false;
  return job;
}

caf::resumable* ReadyQueues::try_pop(std::size_t thread) {
  for (;;) {
    std::uint64_t cycle = cycle_;
    bool any_later = false;
    for (std::size_t step = 0; step < queues_.size(); ++step) {
      Queue& queue = queues_[(thread + step) % queues_.size()];
      if (!queue.has_jobs || (step > 0 && queue.polled && queues_[thread].polled)) continue;
      if (caf::resumable* job = pop_from(queue, cycle, step > 0)) return job;
      any_later = any_later || queue.has_jobs;
    }
    if (!any_later) return nullptr;
    cycle_.compare_exchange_strong(cycle, cycle + 1);
  }
}

caf::resumable* ReadyQueues::poll(std::size_t thread) {
  queues_[thread].polled = true;
  ++pollers_;
  const auto give_up = std::chrono::steady_clock::now() + polling_time;
  caf::resumable* job = nullptr;
  while ((job = try_pop(thread)) == nullptr && std::chrono::steady_clock::now() < give_up) {
    queues_[thread].core = seating_.settle(queues_[thread].core);
    std::this_thread::yield();
  }
  --pollers_;
  queues_[thread].polled = false;
  return job;
}

caf::resumable* ReadyQueues::pop(std::size_t thread) {
  caf::resumable* job = try_pop(thread);
  if (job != nullptr) return job;
  in_a_pool = true;
  int& core = queues_[thread].core;
  job = poll(thread);
  if (job == nullptr) {
    seating_.leave(std::exchange(core, Seating::nowhere));
    std::unique_lock lock{sleep_mutex_};
    ++sleepers_;
    wake_.wait(lock, [&] { return (job = try_pop(thread)) != nullptr; });
    --sleepers_;
  }
  core = seating_.settle(core);
  // Jobs that came while this thread polled have woken nobody.
  if (std::ranges::any_of(queues_, [](const Queue& queue) { return queue.has_jobs.load(); })) wake_sleeper();
  return job;
}

}  // namespace gabp::runtime
