#pragma once

#include <array>

#include "nodes/formats/sell.hpp"

namespace gabp::nodes {

/// How many of a row's entries are for earlier own rows, for later own rows, and for ghosts.
using Shape = std::array<Offset, 3>;

/// Level scheduling: gives every row a slot, and says which slices hold rows that depend on each other. A
/// row's level set is past those of its earlier neighbours, so the rows of a level set are independent.
/// Returns each row's shape.
Buffer<Shape> assign_slots(const Rows& rows, SellPattern& pattern);

}  // namespace gabp::nodes
