#pragma once

#include "runtime/direct/fill.hpp"

namespace gabp::runtime {

/// How an elimination tree is cut into cliques. Each array goes by place in the tree, and a clique is named
/// by its highest place, its head.
struct Supernodes {
  /// The number of vertices for a vertex with no variables and nothing above it.
  nodes::Buffer<Index> heads;
  /// Whether the vertex is in its clique's simplicial factor, and not in its front.
  nodes::Buffer<std::uint8_t> simplicial;
  /// Of each head: at least the variables that its clique shares with its parent.
  nodes::Buffer<Index> separators;
};

/// The simplicial subtrees that a cut may have.
enum class ThinSubtrees { none, small, any };

/// `sizes` has each place's number of variables. The `unstable` places, if that is not empty, get fronts.
Supernodes cut_into_supernodes(const EliminationTree& tree, std::span<const Index> sizes,
                               ThinSubtrees allowed, const std::vector<bool>& unstable);

/// In operations of a large product, with what memory and bookkeeping cost beside them: of a front with so
/// many variables of its own and so many shared ones, and of so many simplicial columns.
double front_work(double own, double shared);
double simplicial_work(double columns, Fill fill);

}  // namespace gabp::runtime
