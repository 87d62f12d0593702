#pragma once

#include <vector>

#include "runtime/direct/clique_set.hpp"
#include "runtime/direct/groups.hpp"
#include "runtime/direct/supernodes.hpp"

namespace gabp::runtime {

/// The variables grouped into the cliques of an order of elimination, which form a tree, or several.
struct JunctionTree {
  struct Clique {
    /// Later than its children; -1 for a root.
    int parent = -1;
    /// These ascend, and end with -1.
    int first_child = -1;
    int next_sibling = -1;
    /// Its own variables, in `variables`. A clique that a reordering has removed has none.
    Index first = 0;
    Index count = 0;
    /// At least the variables that it shares with its parent.
    Index separator = 0;
    /// So many of its first variables make a simplicial factor, of this size. The others make its front.
    Index simplicial = 0;
    Fill simplicial_fill{};
    int actor = 0;

    [[nodiscard]] Index pivots_in_front() const { return count - simplicial; }
    [[nodiscard]] Fill fill() const;
    /// In operations, with what memory and bookkeeping cost beside them.
    [[nodiscard]] double work() const;
  };

  /// The pattern must have no added entries. One that `may_split` leaves out the entries between the blocks
  /// of a reducible matrix. So many of the final variables go in the root, as the `newest`. Throws
  /// `FactorTooLarge` or `FactorTooDear`.
  JunctionTree(const ScaledMatrix& a, const Budget& budget, ThinSubtrees allowed, bool may_split,
               Index newest = 0);

  [[nodiscard]] int size() const { return static_cast<int>(cliques.size()); }
  [[nodiscard]] std::span<const Index> variables_of(int clique) const {
    return std::span{variables}.subspan(cliques[clique].first, cliques[clique].count);
  }
  [[nodiscard]] Index variable_of(int label) const { return label < first_count_ ? variables[label] : label; }
  template <class Visitor>
  void for_each_child(int clique, Visitor visit) const {
    for (int child = cliques[clique].first_child; child >= 0; child = cliques[child].next_sibling)
      visit(child);
  }
  /// The clique that holds the entries between two variables.
  [[nodiscard]] int holder_of(Index a, Index b) const { return std::min(clique_of[a], clique_of[b]); }
  [[nodiscard]] bool is_simplicial(Index variable) const {
    const Clique& clique = cliques[clique_of[variable]];
    return place_of[variable] < clique.first + clique.simplicial;
  }
  [[nodiscard]] Fill fill() const;
  [[nodiscard]] double work() const { return work_; }

  /// So many whole factorisations would repay the search for a better order.
  [[nodiscard]] double worth_improving_after() const {
    return order_ ? order_->tree.worth_improving_after : HUGE_VAL;
  }

  /// Cuts the same order into cliques again, with these variables in fronts, where pivots can be chosen.
  /// False if the top has been reordered since, so that the order is no longer known.
  bool move_to_fronts(std::span<const Index> unstable);

  /// Adds a clique and all above it.
  void add_path(int clique, CliqueSet& set) const;
  /// Appends variables that have no clique until the next `reorder_top`, to which they must be recent.
  void grow(Index count);
  /// Replaces the `top` cliques by new ones after all others, in an order that suits the pattern as it now
  /// is. The `recent` variables go last, as the next change is likely to be near them. The rest of the tree
  /// stays.
  void reorder_top(const Pattern& pattern, CliqueSet& top, std::span<const Index> recent);

  std::optional<BlockTriangularForm> form;
  std::vector<Clique> cliques;
  nodes::Buffer<Index> variables;
  nodes::Buffer<int> clique_of;
  /// Each variable's place in `variables`, and its label, which the nodes know it by: its first such place
  /// or, if it was appended, its own number.
  nodes::Buffer<Index> place_of;
  nodes::Buffer<int> label_of;
  /// Whether a simplicial variable makes a 2 by 2 pivot with the next. Empty if none does.
  std::vector<bool> begins_pair;

 private:
  struct Order {
    Groups groups;
    EliminationTree tree;
    ThinSubtrees allowed = ThinSubtrees::none;
    /// By place.
    std::vector<bool> unstable;
  };

  /// Appends the order's cliques. Returns each vertex's clique or, for one with no variables, its parent's.
  nodes::Buffer<int> add_cliques(const Order& order);

  void adopt(int parent, int child);
  /// The variables above a clique that its subtree has entries with.
  const std::vector<Index>& separator_of(const Pattern& pattern, int clique);

  std::optional<Order> order_;
  Index first_count_;
  double work_ = 0;
  /// By clique; each is empty until a reordering needs it. A change to one replaces its clique.
  std::vector<std::vector<Index>> separators_;
  /// For a reordering, and -1 between them.
  nodes::Buffer<Index> vertex_of_;
};

}  // namespace gabp::runtime
