#pragma once

#include "nodes/junction/assembly.hpp"
#include "nodes/junction/block_exchange.hpp"
#include "nodes/junction/cliques.hpp"

namespace gabp::nodes {

/// Selected inversion: passes covariances down the tree, and sends the coordinator the entries of the inverse
/// that the queries ask for.
Task invert_tree(Context& context, Cliques& cliques, Assembly& assembly, BlockExchange& exchange,
                 DenseWork& work, v1::Queries queries);

}  // namespace gabp::nodes
