#pragma once

#include "runtime/coordinator/active_setup.hpp"

// Further solves with the attempt in hand, which must be prepared. They may throw whatever a run does, and
// throw `Abandoned` if the policy turns to a cheaper attempt.

namespace gabp::runtime {

/// The change of x that removes a defect, and the row-scaled norms of that defect and of what is truly left.
struct Step {
  Vector x;
  double before = 0;
  double left = 0;
  /// Whether the nodes' own residual came down as far as was asked.
  bool reached = true;
};

/// A run that has a report counts its iterations there, and shows its progress beside the reference norm.
struct Effort {
  double reduction = 0;
  std::int64_t iterations = 0;
  Report* report = nullptr;
  double reference_norm = 1;
};

Step step_for(ActiveSetup& setup, Vector defect, const Effort& effort);

/// Finds the conditioning's sensitivity, by a rough solve for a random b. Where that fails within a few times
/// the `iterations` of a solve, it looks for a null vector.
void measure_sensitivity(ActiveSetup& setup, std::int64_t iterations);

/// Solves A z = 0 from a random start. What remains, if anything, is the conditioning's new witness.
void seek_null_vector(ActiveSetup& setup);

}  // namespace gabp::runtime
