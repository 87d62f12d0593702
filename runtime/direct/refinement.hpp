#pragma once

#include "runtime/direct/factorization.hpp"

// Solves with a factor, in the scaled matrix's own variables. A block has `width` values for each, side by
// side.

namespace gabp::runtime {

struct Refinement {
  bool settled = false;
  /// For each right-hand side, an estimate of the unknowns' error beside their size, in the user's units.
  std::vector<double> errors;
};

/// Improves x, which may be empty, with residuals in twice the precision for as long as that helps. The first
/// so many variables are the user's `unknowns`.
Refinement refine(Factorization& factor, Engine& engine, int width, Index unknowns,
                  const nodes::Buffer<double>& b, nodes::Buffer<double>& x);

/// For a singular symmetric matrix: removes from a scaled right-hand side what no x can fit, or from a scaled
/// x what does not change the fit. `weights` is the scaling, so that the norms are those of the user's units.
void remove_null_part(Factorization& factor, std::span<const double> weights, bool right_side,
                      nodes::Buffer<double>& v);

}  // namespace gabp::runtime
