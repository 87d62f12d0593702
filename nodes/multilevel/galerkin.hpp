#pragma once

#include <limits>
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

/// An actor's rows of P' A P: each entry is the sum of those between two aggregates. A second product is the
/// sign that more will follow, and that a map from each fine entry to its sum is worth its memory. So it
/// leaves one, which the later products follow.
class GalerkinProduct {
 public:
  /// Own aggregates are numbered from `first`, and `of_ghost` has each ghost's number, or a negative one. The
  /// rows' pattern and the aggregates must be the same in every call.
  CoarseRows form(const Rows& rows, const Aggregates& aggregates, int first, std::span<const int> of_ghost);

 private:
  /// Targets of an entry within an aggregate, and of one that has an end in none.
  static constexpr Offset inside = std::numeric_limits<Offset>::max();
  static constexpr Offset outside = inside - 1;

  template <bool Records>
  CoarseRows form_anew(const Rows& rows, const Aggregates& aggregates);
  [[nodiscard]] CoarseRows follow_map(const Rows& rows, const Aggregates& aggregates) const;

  bool formed_ = false;
  int first_ = 0;
  Buffer<int> of_ghost_;
  /// Empty until the map is complete.
  Buffer<Offset> offsets_;
  Buffer<int> columns_;
  Buffer<std::uint8_t> contacts_;
  /// The coarse entry that each fine one adds to.
  Buffer<Offset> targets_;
};

}  // namespace gabp::nodes
