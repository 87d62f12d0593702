#pragma once

#include "nodes/support/task.hpp"

namespace gabp::nodes {

/// An approximate inverse that all actors apply together.
class Preconditioner {
 public:
  virtual ~Preconditioner() = default;

  virtual Task apply(const double* r, double* z) = 0;
  /// Clears the work vectors, which a failed run may have left infinite.
  virtual void reset() = 0;
  /// Right for the first actor, which has a part of every level.
  [[nodiscard]] virtual int levels() const = 0;
};

}  // namespace gabp::nodes
