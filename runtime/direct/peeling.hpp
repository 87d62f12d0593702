#pragma once

#include <array>
#include <optional>

#include "runtime/direct/fill.hpp"

namespace gabp::runtime {

/// A graph after its leaves, its chains and its vertices with three neighbours have been eliminated, for as
/// long as there were any. None of that adds to the number of edges, so it needs no quotient graph, and takes
/// a fraction of the time that a minimum degree ordering would for the same choices.
class PeeledGraph {
 public:
  static constexpr int most_neighbours = 3;

  /// None if too little can be peeled to repay making the core.
  static std::optional<PeeledGraph> of(const Graph& graph);

  /// The vertices that are left, with the edges that peeling has added.
  [[nodiscard]] const Graph& core() const { return core_; }
  /// Of the peeled vertices.
  [[nodiscard]] Fill fill() const { return fill_; }
  /// The tree of the whole graph, given the core's.
  [[nodiscard]] EliminationTree with(const EliminationTree& of_core) const;

 private:
  class Peeler;

  struct Step {
    Index vertex;
    Index separator;
    /// Filled up with the number of vertices.
    std::array<Index, most_neighbours> neighbours;
  };

  nodes::Buffer<Step> steps_;
  Fill fill_;
  Graph core_;
  /// The vertex that each of the core's is in the whole graph.
  nodes::Buffer<Index> vertices_;
};

}  // namespace gabp::runtime
