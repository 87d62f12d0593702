#pragma once

#include <memory>

#include "nodes/kernels/finest_rows.hpp"
#include "nodes/krylov/preconditioner.hpp"
#include "nodes/messaging/context.hpp"

namespace gabp::nodes {

/// Builds this actor's part of the plan's preconditioner: the GaBP sweep alone, or as the smoother of a
/// K-cycle over aggregates. `finest` must outlive it.
Task build_preconditioner(Context& context, Rows& rows, const Halo& halo, FinestRows& finest,
                          std::unique_ptr<Preconditioner>& result);

}  // namespace gabp::nodes
