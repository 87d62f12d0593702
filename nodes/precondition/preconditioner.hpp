#pragma once

#include "nodes/support/task.hpp"

namespace gabp::nodes {

class ConvergenceMonitor;

/// An approximate inverse that all actors apply together.
class Preconditioner {
 public:
  virtual ~Preconditioner() = default;

  /// For one that iterates, and so has iterations to count and may fail.
  virtual void begin_run(ConvergenceMonitor& /*monitor*/) {}
  virtual Task apply(const double* r, double* z) = 0;
  /// If the run has yet to take a step, and this has an estimate of one, writes that.
  virtual void estimate_first_step(double* /*x*/) {}
  /// Clears the work vectors, which a failed run may have left infinite.
  virtual void reset() {}
  /// Right for the first actor, which has a part of every level.
  [[nodiscard]] virtual int levels() const { return 1; }
};

/// An approximate inverse M^-1 of one level's matrix, as a cycle uses it. `Real` is its own precision, and
/// `Outer` that of the residual and the correction around it. x and `work` have room for the ghosts.
template <class Real, class Outer>
class Smoother {
 public:
  virtual ~Smoother() = default;

  /// z = M^-1 r, for a level with no coarser one. Overwrites x.
  virtual void apply(const Outer* r, Real* x, Outer* z) const = 0;
  /// x = M^-1 r, and work = r - A x.
  virtual Task presmooth(const Outer* r, Real* x, Real* work) const = 0;
  /// z = x + M^-1 (r - A x). Overwrites x and `work`.
  virtual Task postsmooth(const Outer* r, Real* x, Real* work, Outer* z) const = 0;
};

}  // namespace gabp::nodes
