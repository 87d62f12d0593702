#pragma once

#include <bit>

#include "nodes/kernels/instruction_set.hpp"
#include "nodes/support/buffer.hpp"
#include "nodes/support/random_bits.hpp"

namespace gabp::runtime {

/// Of either sign and between 1 and 2 in size, so that no single variable is left out, and the same on every
/// platform.
inline nodes::Buffer<double> random_vector(std::size_t length, std::size_t seed) {
  constexpr std::uint64_t sign_and_fraction = 0x800F'FFFF'FFFF'FFFF;
  nodes::Buffer<double> values(length);
  nodes::vectorized([length, to = values.data(), bits = nodes::RandomBits{seed, 0}]() mutable {
    for (std::size_t k = 0; k < length; ++k)
      to[k] = std::bit_cast<double>((bits.next() & sign_and_fraction) | std::bit_cast<std::uint64_t>(1.0));
  });
  return values;
}

}  // namespace gabp::runtime
