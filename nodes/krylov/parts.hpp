#pragma once

#include "nodes/krylov/space.hpp"
#include "nodes/precondition/eisenstat.hpp"

// Where a recipe's names for Krylov methods meet the code: a new one gets one case here.

namespace gabp::nodes {

template <class Real>
KrylovMethod<Real> krylov_method(const v1::Solve& solve) {
  if (solve.function() != v1::Solve::FUNCTION_INVERSE) {
    if constexpr (std::is_same_v<Real, double>) return lanczos;
    no_such_part();
  }
  if (solve.one_pass()) return one_pass<Real>;
  const v1::Iteration iteration = solve.recipe().iteration();
  if (iteration == v1::ITERATION_CG) return cg<Real>;
  if (iteration == v1::ITERATION_BICGSTAB) return bicgstab<Real>;
  if (iteration == v1::ITERATION_GCR) return gcr<Real>;
  no_such_part();
}

inline std::unique_ptr<EisenstatOperator> make_eisenstat_operator(Context& context, Rows& rows) {
  const v1::Storage name = context.setup().storage();
  if (name == v1::STORAGE_SELL) return eisenstat_on_sell(context, rows);
  if (name == v1::STORAGE_TILES || name == v1::STORAGE_PIPELINED_TILES)
    return eisenstat_on_tiles(context, rows);
  no_such_part();
}

}  // namespace gabp::nodes
