#pragma once

#include "nodes/formats/operator.hpp"
#include "nodes/messaging/context.hpp"
#include "nodes/precondition/preconditioner.hpp"

namespace gabp::nodes {

/// For a symmetric [H, B'; B, -C] with its rows in any order, where those of H are the ones with a positive
/// diagonal: the inverse of [H, B'; 0, -S], with one cycle for H and one for the recipe's S. `whole` is the
/// matrix of these localized rows, and must outlive the result.
Task build_saddle_point(Context& context, Rows& rows, const Halo& halo, Operator& whole,
                        std::unique_ptr<Preconditioner>& result);

}  // namespace gabp::nodes
