#pragma once

#include <chrono>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <optional>
#include <random>
#include <vector>

#include "gabp/v1/control.pb.h"
#include "nodes/messaging/message.hpp"
#include "nodes/rows/rows.hpp"
#include "runtime/engine/engine.hpp"

namespace gabp::runtime {

/// How often a waiting coordinator looks at the clock and the interrupt flag.
inline constexpr std::chrono::milliseconds poll_interval{20};

/// Once a solve is to stop, workers that are silent for longer than this are not waited for.
inline constexpr std::chrono::milliseconds patience_when_stopping{300};

/// Commands to many small actors would pile up faster than they are read, so a site may wait at this many.
inline constexpr int most_unread_commands = 4096;

/// Hands things from the engine's threads to the coordinator's.
template <class Item>
class Inbox {
 public:
  void push(Item item) {
    {
      const std::lock_guard lock{mutex_};
      items_.push_back(std::move(item));
    }
    arrived_.notify_one();
  }

  [[nodiscard]] bool empty() {
    const std::lock_guard lock{mutex_};
    return items_.empty();
  }

  /// Gives nothing if the poll interval passes first.
  std::optional<Item> pop() {
    std::unique_lock lock{mutex_};
    if (!arrived_.wait_for(lock, poll_interval, [&] { return !items_.empty(); })) return std::nullopt;
    Item item = std::move(items_.front());
    items_.pop_front();
    return item;
  }

 private:
  std::mutex mutex_;
  std::condition_variable arrived_;
  std::deque<Item> items_;
};

/// What each actor of a job is to hold, and where.
struct Assignment {
  v1::Plan plan;
  std::vector<int> hosts;
  /// At least the off-diagonal entries of each actor.
  std::function<std::int64_t(int actor)> entries_of;
  std::function<nodes::Rows(int actor)> rows_of;
  /// For elimination, whose actors get no rows: what each host will need.
  std::vector<std::uint64_t> clique_bytes{};
  /// What actors in this process may read and write in place of messages.
  std::shared_ptr<nodes::SharedMemory> shared{};
  /// For workers, as in `v1::Job`. An id of 0 is left to the site.
  std::uint64_t id = 0;
  bool keeps_shards = false;
  std::uint64_t rows_from = 0;
};

inline std::uint64_t new_job_id() {
  std::random_device source;
  return std::uint64_t{source()} << 32 | source() | 1;
}

/// A site has lost a worker, and its job with it. The next site will do without that worker.
struct WorkerLost {};

/// Where the node actors of one job live: on this process's threads, or on workers. It ends them when
/// destroyed.
class Site {
 public:
  virtual ~Site() = default;

  [[nodiscard]] virtual bool remote() const { return false; }
  /// The threads of each host.
  [[nodiscard]] virtual std::vector<int> capacities() const = 0;
  /// The bytes that each host could give the job.
  [[nodiscard]] virtual std::vector<std::uint64_t> memory() const = 0;
  virtual void place(const Assignment& assignment) = 0;
  virtual void send(nodes::Message message) = 0;
  /// The next message for the coordinator, if one comes within the poll interval.
  virtual std::optional<nodes::Message> receive() = 0;
  /// While its thread is lent, `receive` runs one of the actors in place of sleeping. That spares a brief
  /// step the time that threads take to wake.
  virtual void lend_thread(bool /*lent*/) {}
  /// Throws what `receive` would for a lost worker, but waits for nothing. No reply may be due.
  virtual void check() {}
  /// Throws what a node's failure means here.
  [[noreturn]] virtual void fail(int actor, const v1::Failure& failure) const = 0;
};

std::unique_ptr<Site> open_local_site(Engine& engine);

}  // namespace gabp::runtime
