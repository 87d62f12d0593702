#pragma once

#include "runtime/policy/routes.hpp"

// The policy's second half: how the rows are stored, scaled and placed.

namespace gabp::runtime {

/// Tiles if the matrix is a large random graph, pipelined if few enough actors will hold it; otherwise SELL.
v1::Storage storage_for_eisenstat(const System& system, const Options& options, const Resources& resources);

/// Fills in all of the set-up that follows from its form, preconditioner, coarsening and storage.
void complete_setup(const System& system, const Resources& resources, v1::Recipe& recipe);

}  // namespace gabp::runtime
