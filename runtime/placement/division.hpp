#pragma once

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

  [[nodiscard]] int actors() const { return static_cast<int>(hosts.size()); }
  [[nodiscard]] Index user_row(Index row) const { return order.empty() ? row : order[row]; }
  [[nodiscard]] Index actor_row(Index row) const { return position.empty() ? row : position[row]; }
};

/// What consecutive rows cost an actor, in entries.
std::int64_t work_between(const Matrix& graph, Index first, Index end);

/// How many actors hosts with these threads get, unless `rows_per_actor` is given.
int actors_for(const Matrix& graph, const std::vector<int>& capacities, int most_actors);

/// With `rows_per_actor` given, the division into actors does not depend on the hosts.
Division divide(const Matrix& graph, const v1::Placement& placement, const std::vector<int>& capacities);

}  // namespace gabp::runtime
