#include "runtime/direct/fill.hpp"

#include <fmt/core.h>

#include <numeric>
#include <string>
#include <utility>

namespace gabp::runtime {
namespace {

using Indices = nodes::Buffer<Index>;

constexpr Index none = -1;

/// Liu's algorithm. Place n is a common root.
Indices parents_in(const Graph& graph, std::span<const Index> order, const Indices& place) {
  const Index n = graph.size();
  Indices parents(n, n);
  Indices shortcuts(n, n);
  for (Index k = 0; k < n; ++k) {
    for (const Index neighbour : graph.neighbours_of(order[k])) {
      for (Index i = place[neighbour]; i < k;) {
        const Index next = std::exchange(shortcuts[i], k);
        if (next == n) parents[i] = k;
        i = next;
      }
    }
  }
  return parents;
}

/// Each place's place in a postorder, and n for the common root.
Indices postorder_places(const Indices& parents) {
  const auto n = static_cast<Index>(parents.size());
  Indices sizes(n + 1, 1);
  for (Index k = 0; k < n; ++k) sizes[parents[k]] += sizes[k];
  Indices free_ends(n + 1, n);
  Indices places(n + 1, n);
  for (Index k = n - 1; k >= 0; --k) {
    places[k] = free_ends[k] = free_ends[parents[k]] - 1;
    free_ends[parents[k]] -= sizes[k];
  }
  return places;
}

std::string in_units(double bytes) {
  if (bytes >= 1e9) return fmt::format("{:.1f} GB", bytes / 1e9);
  return bytes >= 1e6 ? fmt::format("{:.1f} MB", bytes / 1e6) : fmt::format("{:.2g} MB", bytes / 1e6);
}

}  // namespace

// After Gilbert, Ng and Peyton. A row of the factor is a union of paths in the tree. Its weight, added where
// a path starts and taken away where two meet or the row ends, adds up over a column's subtree to that
// column's length.
EliminationTree elimination_tree(const Graph& graph, std::span<const Index> order) {
  const Index n = graph.size();
  Indices place(n);
  for (Index k = 0; k < n; ++k) place[order[k]] = k;
  const Indices parents = parents_in(graph, order, place);
  const Indices moved = postorder_places(parents);
  EliminationTree tree{Indices(n), Indices(n), Indices(n + 1, 0), {}};
  for (Index k = 0; k < n; ++k) {
    tree.order[moved[k]] = order[k];
    tree.parents[moved[k]] = moved[parents[k]];
    place[order[k]] = moved[k];
  }

  struct Row {
    Index weight;
    Index last_start = none;
  };
  nodes::Buffer<Row> rows(n);
  for (Index k = 0; k < n; ++k) rows[k].weight = graph.weights[tree.order[k]];
  Indices open_ancestor(n + 1);
  std::iota(open_ancestor.begin(), open_ancestor.end(), 0);
  Indices& lengths = tree.separators;
  const auto start_path = [&](Row& row, Index column) {
    lengths[column] += row.weight;
    Index meeting = std::exchange(row.last_start, column);
    if (meeting == none) return;
    while (open_ancestor[meeting] != meeting)
      meeting = open_ancestor[meeting] = open_ancestor[open_ancestor[meeting]];
    lengths[meeting] -= row.weight;
  };
  for (Index k = 0; k < n; ++k) {
    start_path(rows[k], k);
    for (const Index neighbour : graph.neighbours_of(tree.order[k])) {
      if (place[neighbour] > k) start_path(rows[place[neighbour]], k);
    }
    open_ancestor[k] = tree.parents[k];
    lengths[k] -= rows[k].weight;
    lengths[tree.parents[k]] += lengths[k];
    tree.fill.add(rows[k].weight, lengths[k]);
  }
  lengths.pop_back();
  return tree;
}

EliminationTree in_postorder(const EliminationTree& tree) {
  const std::size_t n = tree.order.size();
  const Indices moved = postorder_places(tree.parents);
  EliminationTree sorted{Indices(n), Indices(n), Indices(n), tree.fill, tree.worth_improving_after};
  for (std::size_t k = 0; k < n; ++k) {
    sorted.order[moved[k]] = tree.order[k];
    sorted.parents[moved[k]] = moved[tree.parents[k]];
    sorted.separators[moved[k]] = tree.separators[k];
  }
  return sorted;
}

bool Budget::allows(Fill fill, double slack) const {
  return sizeof(double) * triangles * fill.entries <= slack * bytes &&
         triangles * fill.operations <= slack * slack * operations;
}

void Budget::require(Fill fill, const char* qualifier) const {
  const double needed = sizeof(double) * triangles * fill.entries;
  if (needed > bytes) refuse_factor(qualifier, needed, bytes);
  if (allows(fill)) return;
  throw FactorTooLarge{fmt::format(
      "the sparse factor needs {} {:.2g} operations, and the limit is {:.2g} unless --method direct is given",
      qualifier, triangles * fill.operations, operations)};
}

void refuse_factor(const char* qualifier, double bytes, double limit) {
  throw FactorTooLarge{fmt::format("the sparse factor needs {} {} of memory, and the limit is {}", qualifier,
                                   in_units(bytes), in_units(limit))};
}

}  // namespace gabp::runtime
