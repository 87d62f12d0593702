#pragma once

#include <gabp/matrix.hpp>
#include <limits>
#include <span>
#include <vector>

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

struct DivisionTerms {
  /// The threads of each host.
  std::vector<int> capacities;
  /// 0 gives each thread one actor, or fewer if the matrix is small.
  Index rows_per_actor = 0;
  /// Threads beyond this many get none, as long as every host has one.
  int most_actors = std::numeric_limits<int>::max();
  /// The file's order keeps neighbours apart, and a better one exists.
  bool reorder = false;
  /// METIS would take longer than the solve and find no small cut.
  bool large_expander = false;
  /// Within each actor, rows with no diagonal go last, where their neighbours' messages have given them one.
  bool zero_diagonals_last = false;
};

/// What consecutive rows cost an actor, in entries.
std::int64_t work_between(const Matrix& graph, Index first, Index end);

/// With `rows_per_actor` given, the division into actors does not depend on the hosts.
Division divide(const Matrix& graph, const DivisionTerms& terms);

}  // namespace gabp::runtime
