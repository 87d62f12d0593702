#pragma once

#include <functional>

#include "runtime/residual/precise_residual.hpp"

namespace gabp::runtime {

/// The largest magnitude in a vector: in the units that the inverse works in, and in the user's.
struct Magnitude {
  double scaled = 0;
  double user = 0;
};

/// The equations that an x is refined on, and the inverse that it is refined by.
struct Refiner {
  std::function<PreciseResidual(const Vector& x)> residual_of;
  /// The change of x that removes a residual; empty if none was found that helps.
  std::function<Vector(Vector residual)> step_for;
  /// Give one of these two. The steps of a factor shrink at a steady rate, so their magnitudes show the
  /// error. Those of iterations may miss a weak direction of A, so each corrected x must be judged in another
  /// way.
  std::function<Magnitude(const Vector& values)> magnitude_of{};
  std::function<double()> judge{};
};

struct Refinement {
  /// Whether the steps have become negligible.
  bool settled = false;
  /// An estimate of x's largest error beside its largest value, in the user's units.
  double error = 1;
  /// The same before the first step, where magnitudes are known.
  double first_error = 1;
};

/// Corrects x by residuals in twice the precision, until its error is within the goal or no longer shrinks.
Refinement refine(const Refiner& refiner, Vector& x, double goal = 0);

}  // namespace gabp::runtime
