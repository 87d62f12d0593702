#pragma once

#include "runtime/analysis/facts.hpp"

namespace gabp::runtime {

/// The independent systems that a matrix falls into: no equation of one has an unknown of another.
struct Blocks {
  Index count = 1;
  /// Both are empty if there is only one. An empty row has none, which is -1.
  nodes::Buffer<Index> of_rows{};
  nodes::Buffer<Index> of_columns{};
};

/// The facts only save time.
Blocks blocks_of(const RowSource& a, const Facts* facts = nullptr);

}  // namespace gabp::runtime
