#pragma once

#include <cmath>
#include <gabp/matrix.hpp>

#include "nodes/support/buffer.hpp"
#include "runtime/support/factor_too_large.hpp"

namespace gabp::runtime {

/// An undirected graph, each of whose vertices stands for `weights` variables that are eliminated together.
struct Graph {
  nodes::Buffer<Index> offsets{0};
  nodes::Buffer<Index> neighbours;
  nodes::Buffer<Index> weights;

  [[nodiscard]] Index size() const { return static_cast<Index>(weights.size()); }
  [[nodiscard]] std::span<const Index> neighbours_of(Index vertex) const {
    return {neighbours.data() + offsets[vertex], neighbours.data() + offsets[vertex + 1]};
  }
  void end_vertex(Index weight) {
    offsets.push_back(static_cast<Index>(neighbours.size()));
    weights.push_back(weight);
  }
};

/// The size of a Cholesky factor, of which L U has twice as much. Doubles, as a hopeless one overflows any
/// integer.
struct Fill {
  double entries = 0;
  double operations = 0;

  /// Adds a clique with so many variables of its own, and so many that it shares with its parent.
  void add(double own, double shared) {
    entries += own * (shared + (own + 1) / 2);
    operations += own * (shared * (shared + own + 1) + (own + 1) * (2 * own + 1) * (1.0 / 6));
  }
  [[nodiscard]] Fill times(double factor) const { return {factor * entries, factor * operations}; }
  Fill& operator+=(Fill other) {
    entries += other.entries;
    operations += other.operations;
    return *this;
  }
};

/// What a factor may cost before another method is expected to cost less.
struct Worth {
  double limit = HUGE_VAL;
  double per_operation = 0;
  double per_entry = 0;

  [[nodiscard]] double cost_of(Fill fill) const {
    return per_operation * fill.operations + per_entry * fill.entries;
  }
};

/// The factor is not worth its cost. This counts both triangles of L U.
struct FactorTooDear {
  Fill fill;
};

/// What eliminating the vertices in an order does. Each array goes by place in that order.
struct EliminationTree {
  nodes::Buffer<Index> order;
  /// The number of vertices for a root.
  nodes::Buffer<Index> parents;
  /// The variables that a vertex is joined to when its turn comes.
  nodes::Buffer<Index> separators;
  Fill fill;
  /// So many factorisations would repay the search for a better order.
  double worth_improving_after = HUGE_VAL;
};

/// Counts the factor without forming it, in time nearly linear in the graph. The order that comes back fills
/// as the given one does, and has every subtree in one run.
EliminationTree elimination_tree(const Graph& graph, std::span<const Index> order);

/// The same tree with every subtree in one run.
EliminationTree in_postorder(const EliminationTree& tree);

/// What a factor may cost.
struct Budget {
  double bytes;
  double operations;
  /// 1 for a symmetric matrix, and 2 for any other.
  int triangles;
  Worth worth{};
  /// For the ordering.
  int threads = 1;
  /// That are expected of the order.
  double factorizations = 1;

  /// Whether the factor is within `slack` times the memory, and its square times the operations.
  [[nodiscard]] bool allows(Fill fill, double slack = 1) const;
  /// Throws `FactorTooLarge` unless it is allowed. `qualifier` is "about" or "at least".
  void require(Fill fill, const char* qualifier) const;
};

/// Throws `FactorTooLarge` for memory.
[[noreturn]] void refuse_factor(const char* qualifier, double bytes, double limit);

}  // namespace gabp::runtime
