#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>

namespace caf {
class actor_system;
}  // namespace caf

namespace gabp::runtime {

class ReadyQueues;

/// An upper estimate of what a node actor takes beside its rows.
inline constexpr std::uint64_t bytes_per_actor = 4000;

/// An actor system and its threads. Every group and network on it must be gone before it is destroyed.
/// Engines with no network share one system for each number of threads, which starts when it is first needed
/// and lasts as long as the process.
class Engine {
 public:
  /// Takes fewer threads where the process's limits allow no more.
  Engine(int threads, bool networked);
  ~Engine();

  /// The engine's destructor waits until every such token is gone.
  [[nodiscard]] std::shared_ptr<void> token();

  [[nodiscard]] int threads() const { return threads_; }
  [[nodiscard]] caf::actor_system& system();

  /// Those of the system's scheduler.
  [[nodiscard]] ReadyQueues& ready_queues();

  /// Runs `body(0)` up to `body(count - 1)` on the caller's thread and any idle ones, and rethrows the first
  /// exception. An actor may call it too.
  void for_each(int count, const std::function<void(int)>& body);

  /// Rows go to the threads in ranges of this many, so that sums over ranges do not depend on the threads.
  static constexpr int range_length = 1 << 12;
  static int range_count(int rows) {
    return static_cast<int>((std::int64_t{rows} + range_length - 1) / range_length);
  }
  void for_each_range(int rows, const std::function<void(int first, int end)>& body);
  /// For work that only streams through vectors. A few ranges may come as one.
  void for_each_light_range(int rows, const std::function<void(int first, int end)>& body);

 private:
  struct State;
  State& state();

  int threads_;
  std::unique_ptr<State> own_state_;
  std::atomic<State*> state_{nullptr};
  std::mutex mutex_;
  std::condition_variable token_gone_;
  int tokens_ = 0;
};

}  // namespace gabp::runtime
