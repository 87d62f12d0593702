#pragma once

#include <vector>

#include "runtime/inspect/jacobi_matrix.hpp"

namespace gabp::runtime {

/// The spectral radius of a matrix with no negative entry.
struct Radius {
  double estimate = 0;
  /// False if the budget ran out before the estimate stopped moving.
  bool settled = false;
  /// Shown by a positive x with m x < x, never by the estimate alone.
  bool proven_below_one = false;
};

/// `m` has entries only within the strongly connected components that `component` numbers. With
/// `needs_proof` false, no work goes into `proven_below_one`.
Radius perron_radius(WorkMatrix m, const std::vector<Index>& component, bool needs_proof);

}  // namespace gabp::runtime
