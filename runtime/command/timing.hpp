#pragma once

#include <chrono>

namespace gabp::runtime::command {

using CommandClock = std::chrono::steady_clock;

inline double seconds_after(CommandClock::time_point start) {
  return std::chrono::duration<double>{CommandClock::now() - start}.count();
}

}  // namespace gabp::runtime::command
