#pragma once

#include "nodes/formats/sell_operator.hpp"
#include "nodes/precondition/preconditioner.hpp"

namespace gabp::nodes {

/// Builds this actor's part of the recipe's preconditioner: the smoother alone or, with a coarsening, a
/// cycle.
Task build_hierarchy(Context& context, Rows& rows, const Halo& halo, const SellOperator& finest,
                     std::unique_ptr<Preconditioner>& result);

}  // namespace gabp::nodes
