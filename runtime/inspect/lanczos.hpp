#pragma once

#include <vector>

#include "runtime/inspect/jacobi_matrix.hpp"

namespace gabp::runtime {

struct SpectrumEnds {
  double lowest = 0;
  double highest = 0;
  /// False if the budget ran out while `highest` was still rising.
  bool settled = false;
};

/// Lanczos estimates of a symmetric matrix's extreme eigenvalues. They approach from inside the spectrum.
/// `tolerance` is relative, and applies to the highest.
SpectrumEnds spectrum_ends(const WorkMatrix& m, std::vector<double> start, double tolerance);

}  // namespace gabp::runtime
