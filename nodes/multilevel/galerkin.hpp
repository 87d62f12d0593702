#pragma once

#include <span>

#include "nodes/multilevel/aggregation.hpp"

namespace gabp::nodes {

/// The coarse rows of an actor's aggregates: each entry is the sum of those between two aggregates. Own
/// aggregates are numbered from `first`, and `ghost_parents` has each ghost's number, or a negative one.
Rows sum_over_aggregates(const Rows& rows, const Aggregates& aggregates, int first,
                         std::span<const int> ghost_parents);

}  // namespace gabp::nodes
