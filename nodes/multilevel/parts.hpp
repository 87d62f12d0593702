#pragma once

#include "nodes/formats/level_matrix.hpp"
#include "nodes/multilevel/coarsening.hpp"
#include "nodes/precondition/dilu.hpp"
#include "nodes/program/recipe.hpp"

// Where a recipe's names for smoothers and coarsenings meet the code: a new one gets one case here.

namespace gabp::nodes {

template <class Real, class Outer>
std::unique_ptr<Smoother<Real, Outer>> make_smoother(Context& context, const LevelMatrix<Real>& matrix) {
  const v1::Preconditioner name = context.setup().preconditioner();
  if (name == v1::PRECONDITIONER_DILU || name == v1::PRECONDITIONER_GAUSS_SEIDEL)
    return std::visit([&](const auto& format) { return dilu_smoother<Real, Outer>(context, format); },
                      matrix.format);
  no_such_part();
}

template <class Real>
std::unique_ptr<Coarsening<Real>> make_coarsening(const v1::Setup& setup, const Rows& rows, int block_size,
                                                  bool forced) {
  if (setup.coarsening() == v1::COARSENING_AGGREGATION) return aggregation<Real>(rows, forced);
  if (setup.coarsening() == v1::COARSENING_SMOOTHED_AGGREGATION)
    return smoothed_aggregation<Real>(rows, block_size, setup.modes(), forced);
  no_such_part();
}

}  // namespace gabp::nodes
