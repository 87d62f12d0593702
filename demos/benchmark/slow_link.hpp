#pragma once

#include <chrono>
#include <string>
#include <thread>

namespace gabp::benchmark {

/// Stands in front of a worker on loopback, and passes all bytes on after a delay, in both directions.
class SlowLink {
 public:
  SlowLink(const std::string& worker, std::chrono::milliseconds delay);

  [[nodiscard]] const std::string& address() const { return address_; }

 private:
  std::string address_;
  std::jthread carrier_;
};

}  // namespace gabp::benchmark
