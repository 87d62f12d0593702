#pragma once

#include "runtime/direct/factorization.hpp"

namespace gabp::runtime {

// The null vectors of a symmetric matrix come from its factor's null pivots. One that these do not show is
// `grounded`: a variable where it is large gets 1 more on its diagonal. That leaves the answers to consistent
// right-hand sides as they are, and the answer to that variable's unit vector is then the null vector.

/// For a singular symmetric matrix: removes from a scaled right-hand side what no x can fit, or from a scaled
/// x what does not change the fit. `weights` is the scaling, so that the norms are those of the user's units.
void remove_null_part(Factorization& factor, std::span<const Index> grounded, std::span<const double> weights,
                      bool right_side, nodes::Buffer<double>& v);

}  // namespace gabp::runtime
