#pragma once

#include <gabp/matrix.hpp>

#include "nodes/support/buffer.hpp"

namespace gabp::runtime {

/// A pairing of a square matrix's rows and columns whose entries have about the largest product, and powers
/// of two that scale those entries to about 1 and no other far above. It does not depend on the units of the
/// matrix.
struct Matching {
  /// Always a permutation: where the pattern alone makes the matrix singular, some pairs have no entry.
  nodes::Buffer<Index> row_of_column;
  /// The scales' logarithms.
  nodes::Buffer<int> row_duals;
  nodes::Buffer<int> column_duals;

  /// With `symmetric`, the rows and the columns get the same ones.
  [[nodiscard]] nodes::Buffer<double> row_scales(bool symmetric) const;
  [[nodiscard]] nodes::Buffer<double> column_scales(bool symmetric) const;
};

Matching match(const Matrix& a);

}  // namespace gabp::runtime
