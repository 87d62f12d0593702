#pragma once

#include "runtime/shards/exchange.hpp"

// Searches of the graph that all shards make together.

namespace gabp::runtime {

/// For each row of the shard's matrix, its level in a breadth-first search from a corner. A point's rows
/// share theirs. Returns the number of levels in `count`.
nodes::Task find_levels(Exchange& exchange, const Shard& shard, int block_size, nodes::Buffer<int>& levels,
                        int& count);

/// Sets `grounded` if the own rows are dominant, and edges of this strength lead from each to one that is
/// clearly so.
nodes::Task find_grounding(Exchange& exchange, const Shard& shard, double strong, bool& grounded);

}  // namespace gabp::runtime
