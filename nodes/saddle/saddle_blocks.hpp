#pragma once

#include "nodes/messaging/context.hpp"
#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

/// An actor's rows of H and of the recipe's Schur complement. As on a coarse level, each kind is numbered
/// from the start of the actor's rows.
struct SaddleBlocks {
  Rows primal;
  Rows schur;
  /// Which of the actor's rows these are.
  Buffer<int> primal_rows;
  Buffer<int> constraint_rows;
};

Task split_saddle_point(Context& context, const Rows& rows, const Halo& halo, SaddleBlocks& blocks);

}  // namespace gabp::nodes
