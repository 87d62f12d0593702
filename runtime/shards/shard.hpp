#pragma once

#include "runtime/analysis/row_source.hpp"

namespace gabp::runtime {

/// One actor's consecutive rows of the user's matrix, unscaled. They lie in a square matrix of their own,
/// whose other rows are the ghosts: those that an own row is joined to. It keeps the order of the whole, so
/// the analysis of a matrix applies to it.
struct Shard {
  /// The ghosts' rows are empty or, if `mirrored`, hold their entries in the own columns.
  Matrix a;
  bool mirrored = false;
  /// Each of its rows' number across all shards, ascending.
  nodes::Buffer<Index> numbers;
  /// The own rows, in `a` and across all shards.
  Index first = 0;
  Index end = 0;
  Index start = 0;

  [[nodiscard]] Index count() const { return end - first; }
  [[nodiscard]] bool owns(Index row) const { return row >= first && row < end; }
  [[nodiscard]] RowBlock rows() const { return MatrixSource{a}.read(0, a.rows()); }
  /// The sum of the magnitudes off an own column's diagonal, each times its row's factor if there are any.
  [[nodiscard]] double column_weight(Index column, std::span<const double> factors) const;
  /// Some own rows, numbered across all shards.
  [[nodiscard]] RowBlock numbered_rows(Index from, Index to) const;
};

/// Collects a shard's entries, in any order.
class ShardBuilder {
 public:
  void add(Index row, Index column, double value);
  /// Of the rows from `start` up to `stop`.
  [[nodiscard]] Shard finish(Index start, Index stop, Index all_rows, bool mirrored) &&;

 private:
  std::vector<nodes::Buffer<Triplet>> blocks_;
};

}  // namespace gabp::runtime
