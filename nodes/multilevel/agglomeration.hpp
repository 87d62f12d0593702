#pragma once

#include <vector>

#include "nodes/messaging/context.hpp"
#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

/// A level with at most this many unknowns is the last, and is inverted by one actor.
inline constexpr int coarsest_rows = 160;

/// Coarse levels are bound by latency, so they move onto fewer actors. This is one actor's view of that move:
/// its coarse rows go to a leader, which may be itself.
struct Agglomeration {
  /// An actor whose coarse rows this one holds.
  struct Follower {
    int actor;
    int first;
    int count;
  };

  /// Takes at least `merging` of the fine team's actors for each of the next, unless one is left.
  Agglomeration(const Context& context, Team fine, double total_rows, int merging);
  /// Turns the count of this actor's coarse rows into the number of its first, across all actors.
  Task number_rows(Context& context, int count, int& first);
  /// A follower gives its rows away, and a leader appends those of its followers.
  Task move_rows(Context& context, Rows& rows) const;

  Team fine_team;
  Team team;
  int leader;
  std::vector<Follower> followers;
};

/// How many of the team's actors should become one before the level is coarsened at all, by its edge-cut
/// ratio.
Task find_merging(Context& context, Team team, const Rows& rows, int& merging);

}  // namespace gabp::nodes
