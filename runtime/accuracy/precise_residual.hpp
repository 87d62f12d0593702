#pragma once

#include "runtime/coordinator/defect.hpp"

namespace gabp::runtime {

struct PreciseResidual {
  /// The same as `Defect::values`.
  Vector values;
  /// The norm of b - A x beside that of its terms, with every row brought to one size.
  double backward_error = 0;
};

/// Sums in twice the precision, so that the result is right even where x is as good as a double can be. An
/// empty b is zero.
PreciseResidual precise_residual(const System& system, Engine& engine, std::span<const double> b,
                                 std::span<const double> x);

}  // namespace gabp::runtime
