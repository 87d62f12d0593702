#pragma once

#include <atomic>

namespace gabp::runtime::command {

/// While one exists, Ctrl-C and SIGTERM set `flag()` in place of ending the process. A second one ends it.
class Interruption {
 public:
  Interruption();
  Interruption(const Interruption&) = delete;
  Interruption& operator=(const Interruption&) = delete;
  ~Interruption();

  static const std::atomic<bool>& flag();
};

}  // namespace gabp::runtime::command
