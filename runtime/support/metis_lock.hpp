#pragma once

#include <mutex>

namespace gabp::runtime {

/// Held around every METIS call: METIS has one random state for the process and swaps signal handlers while
/// it runs.
inline std::mutex& metis_mutex() {
  static std::mutex mutex;
  return mutex;
}

}  // namespace gabp::runtime
