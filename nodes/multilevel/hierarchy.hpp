#pragma once

#include "nodes/formats/level_matrix.hpp"
#include "nodes/messaging/context.hpp"
#include "nodes/precondition/preconditioner.hpp"

namespace gabp::nodes {

/// Builds this actor's part of the recipe's preconditioner: the smoother alone or, with a coarsening, a
/// cycle.
Task build_hierarchy(Context& context, Rows& rows, const Halo& halo, const AnyLevelMatrix& finest,
                     std::unique_ptr<Preconditioner>& result);

}  // namespace gabp::nodes
