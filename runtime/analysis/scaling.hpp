#pragma once

#include <cmath>

#include "runtime/analysis/row_source.hpp"

namespace gabp::runtime {

/// The nodes hold `unit` * R A C. Either diagonal is empty where it is the identity.
struct Scaling {
  double unit = 1;
  nodes::Buffer<double> rows{};
  nodes::Buffer<double> columns{};
};

/// 1 / A_ii, or its root, after the unit.
nodes::Buffer<double> inverse_diagonal(const RowSource& a, double unit, bool root, double for_zero = 1);

/// Powers of two that bring the diagonal near 1 when both sides are scaled by them. Empty if the diagonal has
/// a zero, or if another entry would then be above `largest_entry`.
nodes::Buffer<double> inverse_roots_of_diagonal(const Matrix& a, double largest_entry = HUGE_VAL);

}  // namespace gabp::runtime
