#pragma once

#include <cstdint>

namespace gabp::runtime {

inline constexpr int most_threads = 1024;

/// What OMP_NUM_THREADS asks for, or else the cores that this process may run on and has the quota for.
int default_threads();
/// For an option in which 0 stands for the default.
inline int threads_or_default(int asked) {
  return asked > 0 ? asked : default_threads();
}

/// As many as leave most of a limited address space for the data.
int affordable_threads(int wanted);

/// How many of the `wanted` threads can be started, `besides` some others. It finds out by starting them.
int startable_threads(int wanted, int besides);

/// Bytes that this process could still allocate, within its control groups and address-space limit.
std::uint64_t available_memory();

}  // namespace gabp::runtime
