#pragma once

#include <atomic>
#include <thread>

namespace gabp::runtime {

/// For what is held for a few instructions, once for every message: a std::mutex takes a fifth of their time.
class SpinLock {
 public:
  void lock() {
    for (int tries = 0; held_.exchange(true, std::memory_order_acquire); ++tries) {
      if (tries > tries_before_yielding) std::this_thread::yield();
    }
  }
  void unlock() { held_.store(false, std::memory_order_release); }

 private:
  static constexpr int tries_before_yielding = 64;

  std::atomic<bool> held_{false};
};

}  // namespace gabp::runtime
