#pragma once

#include "nodes/multilevel/galerkin.hpp"

namespace gabp::nodes {

/// The cycle enlarges every coarse correction by this, for the aggregates that softening leaves alone.
inline constexpr double coarse_boost = 1.15;

/// Summed entries treat an aggregate as a perfect conductor, which overstates a smooth error's energy: twice
/// for squares, four times along chains, and not at all across them. This puts the inner resistance of two
/// textured aggregates in series with the coupling between them, and keeps the row sums. Own aggregates count
/// from `first`.
///
/// The sweep must then mend the steps that a full correction leaves. It cannot between actors, so those
/// couplings stay as they are.
Rows softened(CoarseRows coarse, int first);

}  // namespace gabp::nodes
