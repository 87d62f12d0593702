#pragma once

#include <cmath>
#include <random>

#include "nodes/support/buffer.hpp"

namespace gabp::runtime {

/// Of either sign and between 1 and 2 in size, so that no single variable is left out, and the same on every
/// platform.
inline nodes::Buffer<double> random_vector(std::size_t length, std::size_t seed) {
  std::mt19937_64 random{seed};
  nodes::Buffer<double> values(length);
  for (double& value : values) {
    value = static_cast<double>(static_cast<std::int64_t>(random())) * 0x1p-63;
    value += std::copysign(1.0, value);
  }
  return values;
}

}  // namespace gabp::runtime
