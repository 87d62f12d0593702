#pragma once

#include <cstdint>
#include <span>

#include "nodes/support/random_bits.hpp"

namespace gabp::nodes {

/// Standard normal numbers that are a function of their place, so that any thread or host can draw any of
/// them, in any order.
class Normals {
 public:
  /// Each seed has any number of independent sequences.
  Normals(std::uint64_t seed, std::uint64_t sequence) : start_{seed, sequence} {}

  void fill(std::uint64_t first_place, std::span<double> values) const;

 private:
  RandomBits start_;
};

}  // namespace gabp::nodes
