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

/// The rows of each aggregate, as linked lists that end in -1.
struct Members {
  Buffer<int> first;
  Buffer<int> next;
};

Members list_members(const Aggregates& aggregates);

/// Grows aggregates of about four strongly coupled own rows. `forced` accepts any coupling, however poor, so
/// that the count at least halves where the actor has no neighbours.
Aggregates grow_aggregates(const Rows& rows, bool forced);

}  // namespace gabp::nodes
