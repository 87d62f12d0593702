#pragma once

#include "nodes/multilevel/galerkin.hpp"

namespace gabp::nodes {

/// The cycle enlarges every coarse correction by this, for the couplings that stay as Galerkin made them.
inline constexpr double aggregates_over_correction = 1.15;

/// The non-Galerkin coarse operator. Summed entries treat an aggregate as a perfect conductor, which
/// overstates a smooth error's energy: twice for squares, four times along chains, and not at all across
/// them. This puts the inner resistance of two uniform aggregates in series with the coupling between them,
/// and keeps the row sums. Own aggregates count from `first`.
///
/// The sweep must then mend the steps that a full correction leaves. It cannot between actors, so those
/// couplings stay as they are.
Rows non_galerkin(CoarseRows coarse, int first);

}  // namespace gabp::nodes
