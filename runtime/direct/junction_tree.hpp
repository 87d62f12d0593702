#pragma once

#include <vector>

#include "runtime/direct/fill.hpp"
#include "runtime/direct/scaled_matrix.hpp"

namespace gabp::runtime {

/// The variables grouped into the cliques of an order of elimination, which form a tree, or several.
struct JunctionTree {
  struct Clique {
    /// Later than its children; -1 for a root.
    int parent;
    /// Its own variables, in `variables`. A clique that a reordering has removed has none.
    Index first;
    Index count;
    /// The variables that it shares with its parent.
    Index separator;
    int actor = 0;

    /// In operations, with what memory and bookkeeping cost beside them.
    [[nodiscard]] double work() const;
  };

  /// Throws `FactorTooLarge`.
  JunctionTree(const ScaledMatrix& a, const Budget& budget);

  [[nodiscard]] int size() const { return static_cast<int>(cliques.size()); }
  [[nodiscard]] std::span<const Index> variables_of(int clique) const {
    return std::span{variables}.subspan(cliques[clique].first, cliques[clique].count);
  }
  /// The clique that holds the entries between two variables.
  [[nodiscard]] int holder_of(Index a, Index b) const { return std::min(clique_of[a], clique_of[b]); }
  [[nodiscard]] Fill fill() const;

  /// Marks a clique and all above it.
  void mark_path(int clique, std::vector<bool>& marks) const;
  /// Replaces the `top` cliques by new ones after all others, in an order that suits the matrix as it now is.
  /// The `recent` variables go last, as the next change is likely to be near them. The rest of the tree
  /// stays.
  void reorder_top(const ScaledMatrix& a, const std::vector<bool>& top, std::span<const Index> recent);

  std::vector<Clique> cliques;
  nodes::Buffer<Index> variables;
  nodes::Buffer<int> clique_of;
  /// Each variable's place in `variables`, and its first such place, which the nodes know it by.
  nodes::Buffer<Index> place_of;
  nodes::Buffer<int> label_of;

 private:
  /// Groups of variables.
  struct Groups {
    nodes::Buffer<Index> starts{0};
    nodes::Buffer<Index> members;
  };

  static Groups groups_in(const ScaledMatrix& a, int block_size);
  /// Appends cliques for the groups. Returns each vertex's clique or, for one with no variables, its
  /// parent's.
  nodes::Buffer<int> add_cliques(const EliminationTree& tree, const Groups& groups);
};

}  // namespace gabp::runtime
