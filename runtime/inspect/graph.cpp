#include "runtime/inspect/graph.hpp"

#include <algorithm>
#include <cstdint>

namespace gabp::runtime {

// Tarjan's algorithm, with its own stack because a path can be as long as the matrix.
std::vector<Index> strong_components(const Matrix& a) {
  struct Visit {
    Index row;
    Index earliest;
    std::int64_t next_entry;
  };
  constexpr Index unknown = -1;
  const auto offsets = a.offsets();
  const auto indices = a.indices();
  std::vector<Index> component(a.rows(), unknown);
  std::vector<Index> arrival(a.rows(), unknown);
  std::vector<Index> unassigned;
  std::vector<Visit> path;
  Index arrivals = 0;
  Index components = 0;
  const auto enter = [&](Index row) {
    arrival[row] = arrivals++;
    unassigned.push_back(row);
    path.push_back({row, arrival[row], offsets[row]});
  };
  for (Index root = 0; root < a.rows(); ++root) {
    if (arrival[root] == unknown) enter(root);
    while (!path.empty()) {
      Visit& visit = path.back();
      if (visit.next_entry < offsets[visit.row + 1]) {
        const Index next = indices[visit.next_entry++];
        if (arrival[next] == unknown) {
          enter(next);
        } else if (component[next] == unknown) {
          visit.earliest = std::min(visit.earliest, arrival[next]);
        }
        continue;
      }
      const Visit done = visit;
      path.pop_back();
      if (done.earliest < arrival[done.row]) {
        path.back().earliest = std::min(path.back().earliest, done.earliest);
        continue;
      }
      for (; component[done.row] == unknown; unassigned.pop_back()) component[unassigned.back()] = components;
      ++components;
    }
  }
  return component;
}

}  // namespace gabp::runtime
