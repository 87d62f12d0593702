#pragma once

#include "runtime/model/model.hpp"

// Further solves with an inverse that has the model's values. They may throw whatever that does.

namespace gabp::runtime {

/// The change of x that removes a defect, and the row-scaled norms of that defect and of what is truly left.
struct Step {
  Vector x;
  double before = 0;
  double left = 0;
  /// Whether the nodes' own residual came down as far as was asked.
  bool reached = true;
  /// What is left, row by row.
  Vector rest{};
};

Step step_for(Model& model, Inverse& inverse, Vector defect, const Effort& effort);

/// Finds the conditioning's sensitivity, by rough solves for random b. Where that fails within a few times
/// the usual iterations, it looks for a null vector.
void measure_sensitivity(Model& model, Inverse& inverse);

/// Passes b through a regular factor, and measures the sensitivity on the way: the factor is read once for
/// both.
Vector pass_with_probe(Model& model, Inverse& inverse, std::span<const double> b);

/// Solves A z = 0 from a random start. What remains, if anything, is the conditioning's new witness.
void seek_null_vector(Model& model, Inverse& inverse);

}  // namespace gabp::runtime
