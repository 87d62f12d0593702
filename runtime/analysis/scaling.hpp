#pragma once

#include "runtime/analysis/facts.hpp"

namespace gabp::runtime {

/// The nodes hold `unit` * R A C. Either diagonal is empty where it is the identity.
struct Scaling {
  double unit = 1;
  nodes::Buffer<double> rows{};
  nodes::Buffer<double> columns{};
};

/// 1 / A_ii, or its root, after the unit.
nodes::Buffer<double> inverse_diagonal(const RowSource& a, const Facts& facts, bool root,
                                       double for_zero = 1);

}  // namespace gabp::runtime
