#pragma once

#include "runtime/direct/fill.hpp"

namespace gabp::runtime {

/// An order by approximate minimum degree, in which so many of the final vertices come `last`.
nodes::Buffer<Index> minimum_degree(const Graph& graph, Index last = 0);

/// The same, with all vertices of a lower stage before those of a higher.
nodes::Buffer<Index> minimum_degree_in_stages(const Graph& graph, std::span<const int> stages);

}  // namespace gabp::runtime
