#pragma once

#include <span>

#include "nodes/multilevel/aggregates.hpp"

namespace gabp::nodes {

/// An aggregate whose inner edges are all alike, as in a regular mesh, and whose row is that of a diffusion.
struct Interior {
  /// 0 for any other aggregate.
  float size = 0;
  /// That of one inner edge.
  float resistance = 0;
  /// Its rows' diagonals over its own: how far its inner edges outweigh the others.
  float cohesion = 0;
};

struct CoarseRows {
  Rows rows;
  Buffer<Interior> interiors;
  /// For each entry, the number of fine ones that it sums.
  Buffer<std::uint8_t> contacts;
};

/// An actor's rows of P' A P: each entry is the sum of those between two aggregates. Own
/// aggregates are numbered from `first`, and `of_ghost` has each ghost's number, or a negative one.
CoarseRows galerkin_product(const Rows& rows, const Aggregates& aggregates, int first,
                            std::span<const int> of_ghost);

}  // namespace gabp::nodes
