#pragma once

#include "nodes/rows/rows.hpp"

namespace gabp::nodes {

/// Which coarse unknown stands for each of an actor's rows.
struct Aggregates {
  /// For rows that the sweep alone resolves.
  static constexpr int none = -1;

  int count = 0;
  Buffer<int> of_row;
};

/// Pairs strongly coupled own rows, then pairs the pairs. `forced` accepts any coupling, however poor, so that
/// the count at least halves where the actor has no neighbours.
Aggregates aggregate(const Rows& rows, bool forced);

}  // namespace gabp::nodes
