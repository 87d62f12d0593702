#pragma once

#include <atomic>
#include <chrono>
#include <string>
#include <thread>

namespace gabp::demos {

/// Stands in front of a worker or a peer on loopback, and passes all bytes on after a delay, in both
/// directions.
class SlowLink {
 public:
  SlowLink(const std::string& server, std::chrono::milliseconds delay);

  [[nodiscard]] const std::string& address() const { return address_; }

  /// While this is set, it hangs up on everyone.
  std::atomic<bool> cut{false};

 private:
  std::string address_;
  std::jthread carrier_;
};

}  // namespace gabp::demos
