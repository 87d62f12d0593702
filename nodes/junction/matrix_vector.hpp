#pragma once

#include "nodes/junction/blas.hpp"

// A substitution with one right-hand side reads each number of the factor once, mostly in fronts too small
// for a call to the BLAS to pay. These loops take four columns at a time, and fetch the next ones meanwhile.

namespace gabp::nodes::blas {

/// y -= a x.
void subtract_vector_product(double* y, Dense a, Use use, const double* x);

/// Multiplies x by the inverse of a triangle of t. A lower one may have further rows, as if the identity
/// stood beside them, and x then has as many.
void divide_vector(double* x, Dense t, Triangle triangle, Use use);

}  // namespace gabp::nodes::blas
