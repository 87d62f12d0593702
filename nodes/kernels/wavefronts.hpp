#pragma once

#include <array>

#include "nodes/kernels/slices.hpp"

namespace gabp::nodes {

/// How many of a row's entries are for earlier own rows, for later own rows, and for ghosts.
using Shape = std::array<Offset, 3>;

/// Gives every row a slot, and says which slices hold rows that depend on each other. A row's wavefront is
/// past those of its earlier neighbours, so the rows of a wavefront are independent. Returns each row's
/// shape.
Buffer<Shape> assign_slots(const Rows& rows, Slices& slices);

}  // namespace gabp::nodes
