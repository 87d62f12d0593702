#pragma once

#include "runtime/direct/clique_job.hpp"

namespace gabp::runtime {

/// A block of the factored matrix's inverse, row by row. Each pass goes up from a few of the columns, and
/// down to the rows, and leaves out every other clique. A `symmetric` block has the same rows as columns.
std::vector<double> inverse_block(CliqueJob& job, const JunctionTree& tree, std::span<const Index> rows,
                                  std::span<const Index> columns, bool symmetric);

}  // namespace gabp::runtime
