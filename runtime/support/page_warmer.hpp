#pragma once

#include <atomic>
#include <system_error>
#include <thread>

#include "nodes/support/buffer.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {

/// While it lives, another core touches memory for the pool. Parsing a file takes only one.
class PageWarmer {
 public:
  explicit PageWarmer(double bytes) {
    if (bytes < least_bytes || available_cores() == 1 || bytes > static_cast<double>(available_memory()) / 8)
      return;
    try {
      thread_ = std::thread{[this, bytes] {
        nodes::warm_pages(static_cast<std::size_t>(bytes), [this] { return wanted_.load(); });
      }};
    } catch (const std::system_error&) {
      // It would only have saved time.
    }
  }
  ~PageWarmer() {
    wanted_ = false;
    if (thread_.joinable()) thread_.join();
  }

 private:
  static constexpr double least_bytes = 2 << 20;

  std::atomic<bool> wanted_{true};
  std::thread thread_;
};

}  // namespace gabp::runtime
