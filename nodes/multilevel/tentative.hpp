#pragma once

#include "nodes/multilevel/aggregates.hpp"

namespace gabp::nodes {

/// The prolongation of smoothed aggregation before it is smoothed: on each aggregate, an orthonormal basis of
/// the near-null vectors. A vector that depends on the others there gets a column of zeros.
struct Tentative {
  Aggregates aggregates;
  /// For each row, its value in each of its aggregate's columns.
  Buffer<double> values;
  /// The near-null vectors in that basis: for each aggregate, a square with a row for each column.
  Buffer<double> coarse_modes;
};

/// Each aggregate is a point, of `block_size` rows, and its strongly coupled neighbours. `forced` counts all
/// as strong.
Tentative tentative_prolongation(const Rows& rows, int block_size, int modes, bool forced);

}  // namespace gabp::nodes
