#pragma once

#include <span>

#include "nodes/multilevel/aggregation.hpp"

namespace gabp::nodes {

/// An aggregate whose inner edges are all alike, as in a regular mesh, and whose row is that of a diffusion.
struct Texture {
  /// 0 for any other aggregate.
  float size = 0;
  /// That of one inner edge.
  float resistance = 0;
  /// Its rows' diagonals over its own: how far its inner edges outweigh the others.
  float cohesion = 0;
};

struct CoarseRows {
  Rows rows;
  Buffer<Texture> textures;
  /// For each entry, the number of fine ones that it sums.
  Buffer<std::uint8_t> contacts;
};

/// The coarse rows of an actor's aggregates: each entry is the sum of those between two aggregates. Own
/// aggregates are numbered from `first`, and `ghost_parents` has each ghost's number, or a negative one.
CoarseRows sum_over_aggregates(const Rows& rows, const Aggregates& aggregates, int first,
                               std::span<const int> ghost_parents);

}  // namespace gabp::nodes
