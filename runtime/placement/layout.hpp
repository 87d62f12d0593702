#pragma once

#include "nodes/rows/rows.hpp"
#include "runtime/analysis/scaling.hpp"
#include "runtime/placement/division.hpp"

namespace gabp::runtime {

/// How the user's square matrix becomes the actors' rows.
struct Layout {
  /// Its pattern is symmetric, unless it goes into a pipeline.
  Matrix graph;
  bool with_mirrors = false;
  Scaling scaling{};
  Division division{};
  /// As in `Rows`, but by the user's rows and not scaled.
  nodes::Buffer<double> modes{};
  /// If not 0, `graph` is empty, and the shards of this job have left the rows on the workers.
  std::uint64_t shelved_by = 0;

  [[nodiscard]] double row_scale(Index user_row) const {
    return scaling.rows.empty() ? 1 : scaling.rows[user_row];
  }
  [[nodiscard]] double column_scale(Index user_row) const {
    return scaling.columns.empty() ? 1 : scaling.columns[user_row];
  }
  /// An entry as the nodes hold it.
  [[nodiscard]] double scaled(Index row, Index column, double value) const {
    return scaling.unit * value * (row_scale(row) * column_scale(column));
  }

  /// At least the off-diagonal entries of an actor. Throws `InputError` above an actor's limit.
  [[nodiscard]] std::int64_t entries_of(int actor) const;
  /// `residual_weights` is empty, or weighs the residuals of the first so many rows.
  [[nodiscard]] nodes::Rows rows_of(int actor, std::span<const double> residual_weights) const;
};

}  // namespace gabp::runtime
