#pragma once

#include <optional>

#include "nodes/messaging/context.hpp"
#include "nodes/multilevel/point_product.hpp"
#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

/// The steps of Jacobi's method that take the energy out of a tentative prolongation.
struct JacobiSteps {
  std::vector<double> steps;
  /// What they iterate on, if not the level's own rows.
  std::optional<Rows> filtered;
};

/// One step on A; or, for a `single_mode`, two on a Laplacian made of A's strong negative couplings. A
/// piecewise constant needs both to suit an equation of fourth order, where steps on A itself hardly help.
Task plan_jacobi_steps(Context& context, Team team, const Rows& rows, const Halo& halo, bool single_mode,
                       JacobiSteps& plan);

/// The own rows of (I - step D^-1 A) P. A point that would reach a column which is not `allowed` stays as it
/// is.
PointRows jacobi_step(const Rows& a, const PointRows& p, double step, const std::vector<bool>& allowed);

}  // namespace gabp::nodes
