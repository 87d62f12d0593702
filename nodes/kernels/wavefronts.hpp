#pragma once

#include "nodes/kernels/slices.hpp"

namespace gabp::nodes {

/// Gives every row a slot, and says which slices hold rows that depend on each other. A row's wavefront is
/// one past the latest among its earlier neighbours', so the rows of a wavefront are independent.
void assign_slots(const Rows& rows, Slices& slices);

}  // namespace gabp::nodes
