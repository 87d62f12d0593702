#pragma once

#include "nodes/rows/rows.hpp"

namespace gabp::nodes {

/// The pseudoinverse, column by column, of a small level that has no ghosts.
Buffer<double> dense_inverse(const Rows& rows);

}  // namespace gabp::nodes
