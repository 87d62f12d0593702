#include "runtime/solve/transposed_inverse.hpp"

#include "runtime/accuracy/error_estimate.hpp"

namespace gabp::runtime {

std::optional<FactorFacts> TransposedInverse::factor_facts() {
  std::optional<FactorFacts> factor = inverse_->factor_facts();
  if (factor && factor->singular) throw NoTransposedPass{};
  if (factor) std::swap(factor->column_scales, factor->row_scales);
  return factor;
}

Solution TransposedInverse::apply(std::span<const double> b, const Effort& effort) {
  factor_facts();
  Effort flipped = effort;
  flipped.transposed = !effort.transposed;
  return inverse_->apply(b, flipped);
}

Solution TransposedInverse::improve(Iterate iterate, Report& report) {
  check_rank();
  if (factor_facts()) {
    Vector x = apply(iterate.b).x;
    const Refinement refinement = refine_by_passes(*model_, *this, iterate.b, x);
    if (!refinement.settled) throw NoTransposedPass{};
    ++report.iterations;
    return {.x = std::move(x), .error = refinement.error};
  }
  if (iterate.goal.values.empty()) {
    iterate.room = precise_residual(model_->system, model_->engine(), iterate.b, iterate.x).values;
    iterate.goal.values = iterate.room;
  }
  iterate.transposed = true;
  return inverse_->improve(std::move(iterate), report);
}

}  // namespace gabp::runtime
