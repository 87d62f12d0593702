#pragma once

#include <memory>
#include <span>

#include "nodes/messaging/context.hpp"
#include "nodes/rows/halo.hpp"
#include "nodes/rows/residual.hpp"

namespace gabp::nodes {

/// A Krylov method on (P + L)^-1 A (P + U)^-1, in single precision. As A = (P + L) + (P + U) + (D - 2 P) + E,
/// the sweep's two passes yield the product with A as well (Eisenstat's trick), so each entry is read once.
class SplitMethod {
 public:
  virtual ~SplitMethod() = default;

  virtual Task set_up() = 0;
  /// Sets the estimate to zero, and forgets all that an earlier solve left.
  virtual void reset() = 0;
  /// Starts a correction from zero for this residual times `scale`. `square` becomes that of the method's own
  /// measure of the residual, over all actors.
  virtual Task begin(const double* residual, double scale, double& square) = 0;
  /// One iteration. `square` becomes negative if there is none to make.
  virtual Task advance(double& square) = 0;
  /// Adds the correction over `scale` to the estimate.
  virtual void finish(double scale) = 0;

  /// The own rows of x, in double precision.
  [[nodiscard]] virtual const double* estimate() const = 0;
  /// b - A x in double precision, and this actor's share of its norms.
  virtual Task find_residual(std::span<const double> b, double* residual, Norms& norms) = 0;
  /// Makes the rows what `localize` makes them, and returns their halo.
  virtual Halo give_back(Rows& rows) = 0;
};

// Each takes rows as they were given, which must outlive the result, and may leave them without their
// entries.

/// For rows whose neighbours are near them: vector lanes work on independent rows.
std::unique_ptr<SplitMethod> sliced_cg(Context& context, Rows& rows);

/// For rows whose neighbours are anywhere: entries go by tiles, whose parts of the vectors stay in the cache.
std::unique_ptr<SplitMethod> tiled_cg(Context& context, Rows& rows);

/// The same for a nonsymmetric matrix. It needs turns, but neither a symmetric pattern nor mirrors.
std::unique_ptr<SplitMethod> tiled_bicgstab(Context& context, Rows& rows);

}  // namespace gabp::nodes
