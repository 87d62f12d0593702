#pragma once

#include "runtime/direct/block_triangular.hpp"
#include "runtime/direct/fill.hpp"
#include "runtime/direct/scaled_matrix.hpp"

namespace gabp::runtime {

/// Variables that are ordered together, as one vertex of a graph: the two of a 2 by 2 pivot, the unknowns of
/// a mesh point, or any others with the same neighbours.
struct Groups {
  nodes::Buffer<Index> starts{0};
  nodes::Buffer<Index> members;
  /// Whether each is a 2 by 2 pivot. Empty if none is.
  std::vector<bool> pairs;

  [[nodiscard]] Index count() const { return static_cast<Index>(starts.size()) - 1; }
  [[nodiscard]] std::span<const Index> members_of(Index group) const {
    return {members.data() + starts[group], members.data() + starts[group + 1]};
  }
  [[nodiscard]] bool is_pair(Index group) const { return !pairs.empty() && pairs[group]; }
};

/// Finds the groups, and returns their graph, within the blocks of a form if there is one. The pattern must
/// have no added entries.
Graph group_variables(const ScaledMatrix& a, const std::optional<BlockTriangularForm>& form, Groups& groups);

}  // namespace gabp::runtime
