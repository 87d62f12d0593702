#pragma once

#include <memory>

#include "gabp/v1/control.pb.h"
#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

/// CG's steps on (P + L)^-1 A (P + U)^-1 for a symmetric A, in single precision. As A = (P + L) + (P + U) +
/// (D - 2 P) + E, the sweep's two passes yield the product with A as well (Eisenstat's trick), so each entry
/// is read once. The sums returned are this actor's shares.
class SplitSteps {
 public:
  virtual ~SplitSteps() = default;

  /// Forgets the direction, and all else that an earlier solve left.
  virtual void reset() = 0;
  /// Starts from x = 0 with this residual, by row, times `scale`, and keeps the direction. Returns r' M^-1 r.
  virtual double begin(const double* residual, double scale) = 0;
  /// Takes the last step, of length `alpha`, and finds the next direction.
  virtual void turn(double alpha, double beta) = 0;
  /// Swaps the direction's boundary with the neighbours.
  virtual Task share_direction(Mailbox& mailbox) = 0;
  /// Returns the direction's energy.
  virtual double multiply() = 0;
  /// Returns the new r' M^-1 r.
  virtual double reduce_residual(double alpha) = 0;
  /// Takes the last step, and adds the result over `scale` to x, by row.
  virtual void finish(double alpha, double scale, double* x) const = 0;
};

/// For rows whose neighbours are near them: vector lanes work on independent rows.
std::unique_ptr<SplitSteps> sliced_steps(const Rows& rows, const Halo& halo, const v1::Plan& plan);

/// For rows whose neighbours are anywhere: entries go by square tiles, whose parts of the vectors stay in the
/// cache. The halo must outlive the result.
std::unique_ptr<SplitSteps> tiled_steps(const Rows& rows, const Halo& halo, const v1::Plan& plan);

}  // namespace gabp::nodes
