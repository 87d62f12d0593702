#pragma once

#include "gabp/v1/recipe.pb.h"
#include "runtime/analysis/system.hpp"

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

/// The factors of the scaling that a recipe names. Rows that hold only their diagonal are made positive too.
Scaling scaling_for(const System& system, const v1::Setup& setup);

}  // namespace gabp::runtime
