#pragma once

#include "runtime/direct/fill.hpp"

// Orders by nested dissection. Either is empty if it fails.

namespace gabp::runtime {

/// By level sets, with minimum degree in the small parts. It takes as long as a few minimum degree orderings
/// on one thread, and suits meshes. It fails unless the first separator has fewer variables than `widest`.
nodes::Buffer<Index> dissect_by_level_sets(const Graph& graph, double widest, int threads);

/// By METIS, which takes several times as long again, and suits any graph.
nodes::Buffer<Index> dissect_by_metis(Graph graph);

}  // namespace gabp::runtime
