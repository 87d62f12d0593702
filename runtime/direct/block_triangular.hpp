#pragma once

#include <optional>

#include "runtime/direct/pattern.hpp"

namespace gabp::runtime {

/// A reducible matrix as stages, each of which depends only on those before it. Only the entries within a
/// stage need to be factored.
struct BlockTriangularForm {
  struct Stage {
    /// In `order`.
    Index end;
    /// Whether each of its variables is a block of its own, and so follows by substitution.
    bool triangular;
  };

  /// Whether an entry is to be factored.
  [[nodiscard]] bool within_block(Index row, Index column) const { return block_of[row] == block_of[column]; }

  nodes::Buffer<Index> order;
  std::vector<Stage> stages;
  /// The same for the variables of a stage that is not triangular, and otherwise different.
  nodes::Buffer<Index> block_of;
};

/// None if that would spare no entry, or if the diagonal has a gap. The pattern must have no added entries.
std::optional<BlockTriangularForm> block_triangular_form(const Pattern& pattern);

}  // namespace gabp::runtime
