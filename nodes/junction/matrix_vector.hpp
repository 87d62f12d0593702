#pragma once

#include "nodes/junction/blas.hpp"

// A substitution with few right-hand sides reads each number of the factor once, mostly in fronts too small
// for a call to the BLAS to pay. These loops take four columns at a time, and fetch the next ones meanwhile.
// A vector's result does not depend on the others.

namespace gabp::nodes::blas {

/// The BLAS does better with more.
inline constexpr int most_vectors = 4;

/// y -= a x.
void subtract_vector_products(Dense y, Dense a, Use use, Dense x);

/// Multiplies x by the inverse of a triangle of t. A lower one may have further rows, as if the identity
/// stood beside them, and x then has as many.
void divide_vectors(Dense x, Dense t, Triangle triangle, Use use);

}  // namespace gabp::nodes::blas
