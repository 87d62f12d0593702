#pragma once

#include "runtime/placement/profile.hpp"

namespace gabp::runtime {

/// The nodes hold `unit` * R A C. Either diagonal is empty where it is the identity.
struct Scaling {
  double unit = 1;
  nodes::Buffer<double> rows{};
  nodes::Buffer<double> columns{};
  /// Whether all columns are then about dominant, though some rows are far from it.
  bool dominant_columns = false;
};

/// Aggregates assume that a constant vector is nearly a null vector, which diagonal dominance gives and a
/// careless scaling would destroy. So this leaves a dominant matrix alone, restores dominance where a simple
/// scaling does, and otherwise evens out the rows and columns.
Scaling choose_scaling(const Matrix& a, const Profile& profile);

}  // namespace gabp::runtime
