#pragma once

#include <memory>
#include <span>

#include "nodes/messaging/context.hpp"
#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

/// CG's steps on (P + L)^-1 A (P + U)^-1 for a symmetric A, in single precision. As A = (P + L) + (P + U) +
/// (D - 2 P) + E, the sweep's two passes yield the product with A as well (Eisenstat's trick), so each entry
/// is read once. The sums found are this actor's shares.
class SplitSteps {
 public:
  virtual ~SplitSteps() = default;

  virtual Task set_up() = 0;
  /// Sets the estimate to zero, and forgets all that an earlier solve left.
  virtual void reset() = 0;
  /// Starts a correction from zero for this residual times `scale`, and keeps the direction. Finds r' M^-1 r.
  virtual Task begin(const double* residual, double scale, double& square) = 0;
  /// Takes the last step, of length `alpha`, and finds the next direction and its energy.
  virtual Task turn(double alpha, double beta, double& energy) = 0;
  /// Returns the new r' M^-1 r.
  virtual double reduce_residual(double alpha) = 0;
  /// Takes the last step, and adds the correction over `scale` to the estimate.
  virtual void finish(double alpha, double scale) = 0;

  /// The own rows of x, in double precision.
  [[nodiscard]] virtual const double* estimate() const = 0;
  /// b - A x, in double precision.
  virtual Task find_residual(std::span<const double> b, double* residual) = 0;
  /// Makes the rows, and the halo that goes with them, what `localize` makes them.
  virtual Halo give_back(Rows& rows) = 0;
};

// Both take rows as they were given, which must outlive the result, and may leave them without their entries.

/// For rows whose neighbours are near them: vector lanes work on independent rows.
std::unique_ptr<SplitSteps> sliced_steps(Context& context, Rows& rows);

/// For rows whose neighbours are anywhere: entries go by tiles, whose parts of the vectors stay in the cache.
std::unique_ptr<SplitSteps> tiled_steps(Context& context, Rows& rows);

}  // namespace gabp::nodes
