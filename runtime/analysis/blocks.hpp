#pragma once

#include "runtime/analysis/row_source.hpp"

namespace gabp::runtime {

/// The independent systems that a matrix falls into: no equation of one has an unknown of another.
struct Blocks {
  Index count = 1;
  /// Both are empty if there is only one. An empty row has none, which is -1.
  nodes::Buffer<Index> of_rows{};
  nodes::Buffer<Index> of_columns{};
};

/// It takes less time if A is known to be `mirrored`: of a symmetric pattern, with the diagonal in every row
/// that is not empty.
Blocks blocks_of(const RowSource& a, bool mirrored = false);

}  // namespace gabp::runtime
