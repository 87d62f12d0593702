#pragma once

#include <gabp/matrix.hpp>
#include <vector>

#include "runtime/direct/fill.hpp"

namespace gabp::runtime::direct {

/// An order for pivots on the diagonal, from a symmetric pattern. Throws `FactorTooLarge`.
Order symmetric_order(const Matrix& graph, const Budget& budget);

struct ColumnOrder {
  Order order;
  /// Dense rows that would fill the whole factor if they gave an early pivot.
  std::vector<Index> late_rows;
};

/// An order of a square matrix's columns that bounds the fill under row exchanges. Throws `FactorTooLarge`.
ColumnOrder column_order(const Matrix& a, const Budget& budget);

}  // namespace gabp::runtime::direct
