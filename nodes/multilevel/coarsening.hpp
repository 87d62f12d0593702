#pragma once

#include <vector>

#include "nodes/messaging/context.hpp"
#include "nodes/multilevel/aggregation.hpp"
#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

/// A level with at most this many unknowns is the last, and is inverted by one actor.
inline constexpr int coarsest_rows = 160;

/// An actor whose aggregates this one holds on the next level.
struct Follower {
  int actor;
  int first;
  int count;
};

/// One actor's view of the step from a level to the next.
struct Coarsening {
  Aggregates aggregates;
  /// Each row is its own aggregate: the next level is this one, on fewer actors.
  bool only_gathers = false;
  /// The next level's team and its totals. Coarse levels are bound by latency, so they have fewer actors.
  Team team;
  double total_rows = 0;
  std::vector<Follower> followers;
  /// Not yet localized; empty unless this actor is in `team`.
  Rows rows;
};

/// Every member of `team` calls this with its localized rows.
Task coarsen(Context& context, Team team, const Rows& rows, const Halo& halo, Coarsening& next);

}  // namespace gabp::nodes
