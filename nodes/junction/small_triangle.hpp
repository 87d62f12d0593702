#pragma once

#include "nodes/junction/blas.hpp"

namespace gabp::nodes::blas {

inline constexpr int largest_small_triangle = 32;

/// b = L^-1 b, for the unit lower triangle of t. OpenBLAS does this one number at a time.
void divide_by_small_unit_lower(Dense b, Dense t);

}  // namespace gabp::nodes::blas
