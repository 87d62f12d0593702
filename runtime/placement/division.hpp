#pragma once

#include <algorithm>
#include <gabp/matrix.hpp>
#include <span>
#include <vector>

#include "gabp/v1/recipe.pb.h"
#include "nodes/support/buffer.hpp"

namespace gabp::runtime {

/// Which rows go to which actor, and which actor to which host. The actors number the rows their own way.
struct Division {
  /// The user's row for each of the actors', and the reverse; both empty if the order is the user's.
  nodes::Buffer<Index> order;
  nodes::Buffer<Index> position;
  std::vector<Index> starts;
  std::vector<int> hosts;
  /// In place of both, where it is too long to copy.
  std::shared_ptr<const nodes::Buffer<Index>> shared_order{};

  [[nodiscard]] int actors() const { return static_cast<int>(hosts.size()); }
  [[nodiscard]] Index user_row(Index row) const {
    return !order.empty() ? order[row] : shared_order ? (*shared_order)[row] : row;
  }
  [[nodiscard]] Index actor_row(Index row) const { return position.empty() ? row : position[row]; }
  /// Of one of the actors' rows.
  [[nodiscard]] int actor_of(Index row) const {
    return static_cast<int>(std::upper_bound(starts.begin(), starts.end(), row) - starts.begin()) - 1;
  }
  /// The reverse of either order; empty if it is the user's.
  [[nodiscard]] nodes::Buffer<Index> positions() const;
};

/// What rows cost an actor, in entries.
std::int64_t work_for(std::int64_t entries, std::int64_t rows);
std::int64_t work_between(const Matrix& graph, Index first, Index end);

/// So few that each can still hold its entries.
std::int64_t fewest_actors(std::int64_t entries);
/// How many actors hosts with these threads get, unless `rows_per_actor` is given.
int actors_for(const Matrix& graph, const std::vector<int>& capacities, int most_actors);

/// With `rows_per_actor` given, the division into actors does not depend on the hosts.
Division divide(const Matrix& graph, const v1::Placement& placement, const std::vector<int>& capacities);

/// By the number of rows alone, in multiples of `alignment`, with each actor's share of the work. `entries`
/// is 0 while it is not known.
Division divide_unseen(Index rows, std::int64_t entries, int alignment, const std::vector<int>& capacities,
                       std::vector<int>& shares);

}  // namespace gabp::runtime
