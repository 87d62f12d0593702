#pragma once

#include "runtime/residual/defect.hpp"

// These sum b - A x in twice the precision, so that it is right even where x is as good as a double can be.
// An empty b is zero.

namespace gabp::runtime {

struct PreciseResidual {
  Vector values;
  double backward_error = 0;
};

/// The backward error is the largest residual beside its own row's terms, so a few huge rows hide nothing.
PreciseResidual precise_residual(const RowSource& a, Engine& engine, std::span<const double> b,
                                 std::span<const double> x);

/// The values are those of `Defect::values`. The backward error is as above, except that of a streamed matrix
/// only the one below is known.
PreciseResidual precise_residual(const System& system, Engine& engine, std::span<const double> b,
                                 std::span<const double> x);

/// The same for b = 0. A null vector may have zeros, so this backward error is the norm of A z beside that of
/// its terms, with every row brought to one size.
PreciseResidual null_residual(const System& system, Engine& engine, std::span<const double> z);

/// Whether A'(b - A x) is zero but for rounding.
bool fits_best(const RowSource& a, Engine& engine, std::span<const double> b, std::span<const double> x);

}  // namespace gabp::runtime
