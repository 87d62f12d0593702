#pragma once

#include <atomic>
#include <vector>

namespace gabp::runtime {

/// Keeps a pool's threads on different cores. On a busy machine with few of them, Linux may wake a thread on
/// its waker's core, and leave the two to take turns there for many milliseconds while another core is idle.
/// No thread is pinned: one that has company is moved once, and is then free to run anywhere again.
class Seating {
 public:
  static constexpr int nowhere = -1;

  Seating();

  /// For a thread of the pool that is awake, and was last seen on `core`. Moves it if another core has fewer
  /// of our threads, and returns where it is now.
  [[nodiscard]] int settle(int core);
  /// For one that goes to sleep.
  void leave(int core);
  /// For a thread outside the pool, which has given it work and may go on with its own.
  void note_caller();

 private:
  /// A caller counts for less than a thread of the pool, as it may have gone to sleep.
  [[nodiscard]] int load_of(int core) const { return 2 * awake_[core] + static_cast<int>(caller_ == core); }
  [[nodiscard]] int note_core(int earlier);

  /// Those that the pool was allowed when it started.
  std::vector<int> cores_;
  std::vector<std::atomic<int>> awake_;
  std::atomic<int> caller_{nowhere};
};

}  // namespace gabp::runtime
