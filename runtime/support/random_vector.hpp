#pragma once

#include <random>

#include "nodes/support/buffer.hpp"

namespace gabp::runtime {

/// Uniform between -2 and 2, and the same on every platform.
inline nodes::Buffer<double> random_vector(std::size_t length, std::size_t seed) {
  std::mt19937_64 random{seed};
  nodes::Buffer<double> values(length);
  for (double& value : values) value = static_cast<double>(static_cast<std::int64_t>(random())) * 0x1p-62;
  return values;
}

}  // namespace gabp::runtime
