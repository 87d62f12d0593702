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

std::optional<std::vector<Branch>> branches_from_leaves(const Matrix& a) {
  if (a.nonzeros() > 3 * std::int64_t{a.rows()}) return {};
  const auto offsets = a.offsets();
  const auto indices = a.indices();
  std::vector<Index> degree(a.rows());
  std::vector<Index> neighbours(a.rows());  // their exclusive or, which for a leaf is its one neighbour
  const auto toggle = [&](Index i, Index j, int change) {
    degree[i] += change;
    degree[j] += change;
    neighbours[i] ^= j;
    neighbours[j] ^= i;
  };
  std::int64_t edges = 0;
  for (Index i = 0; i < a.rows(); ++i) {
    for (std::int64_t k = offsets[i]; k < offsets[i + 1]; ++k) {
      const Index j = indices[k];
      if (j <= i && a.at(j, i) != 0) continue;
      toggle(i, j, 1);
      ++edges;
    }
  }
  std::vector<Branch> branches;
  for (Index start = 0; start < a.rows(); ++start) {
    for (Index leaf = start; degree[leaf] == 1; leaf = branches.back().parent) {
      branches.push_back({leaf, neighbours[leaf]});
      toggle(leaf, neighbours[leaf], -1);
    }
  }
  if (std::ssize(branches) < edges) return {};
  return branches;
}

}  // namespace gabp::runtime
