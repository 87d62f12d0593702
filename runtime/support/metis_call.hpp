#pragma once

#include <mutex>

namespace gabp::runtime {

/// Lives around every call of METIS. Calls take turns, as METIS has one random state for the process, and
/// they leave the process's signal handlers alone.
class MetisCall {
 public:
  MetisCall();
  ~MetisCall();
  MetisCall(const MetisCall&) = delete;
  MetisCall& operator=(const MetisCall&) = delete;

 private:
  std::lock_guard<std::mutex> turn_;
};

}  // namespace gabp::runtime
