#pragma once

#include "nodes/formats/level_matrix.hpp"
#include "nodes/krylov/space.hpp"
#include "nodes/multilevel/coarsening.hpp"
#include "nodes/precondition/dilu.hpp"
#include "nodes/precondition/eisenstat.hpp"

// The one place where the names in a recipe meet the code: a new part is declared here, and gets one case.

namespace gabp::nodes {

[[noreturn]] inline void no_such_part() {
  throw ProtocolError{"the recipe names a part that is unknown, or that does not fit the others"};
}

template <class Real>
KrylovMethod<Real> krylov_method(v1::Iteration iteration) {
  if (iteration == v1::ITERATION_CG) return cg<Real>;
  if (iteration == v1::ITERATION_BICGSTAB) return bicgstab<Real>;
  if (iteration == v1::ITERATION_GCR) return gcr<Real>;
  no_such_part();
}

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

inline std::unique_ptr<EisenstatOperator> make_eisenstat_operator(Context& context, Rows& rows) {
  const v1::Storage name = context.setup().storage();
  if (name == v1::STORAGE_SELL) return eisenstat_on_sell(context, rows);
  if (name == v1::STORAGE_TILES || name == v1::STORAGE_PIPELINED_TILES)
    return eisenstat_on_tiles(context, rows);
  no_such_part();
}

inline std::unique_ptr<Program> make_program(Context& context, Rows& rows) {
  if (context.plan.recipe().iteration() == v1::ITERATION_ELIMINATION) return junction_program(context);
  if (passes_beliefs(context.plan.recipe())) return belief_program(context, rows);
  return (context.setup().form() == v1::FORM_EISENSTAT ? eisenstat_space : preconditioned_space)(context,
                                                                                                 rows);
}

}  // namespace gabp::nodes
