#pragma once

#include <cstdint>

namespace gabp::runtime {

inline constexpr int most_threads = 1024;

/// The cores that this process may run on.
int available_cores();

/// Bytes that this process could still allocate, within its control group and address-space limit.
std::uint64_t available_memory();

}  // namespace gabp::runtime
