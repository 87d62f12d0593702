#include "nodes/krylov/split_solver.hpp"

#include <array>
#include <cmath>

#include "nodes/rows/residual.hpp"

namespace gabp::nodes {
namespace {

// What single precision is trusted to gain, squared, before a true residual takes over.
constexpr double trusted_reduction = 1e-9;
// After the first round the estimate of the residual is good to this factor, squared, and the last true
// residual is left to the coordinator, which computes it anyway.
constexpr double estimate_margin = 1.5;

Norms times(Norms norms, double factor) {
  return {norms.plain * factor, norms.guarded * factor};
}

std::unique_ptr<SplitMethod> method_for(Context& context, Rows& rows) {
  if (!context.plan.symmetric()) return tiled_bicgstab(context, rows);
  return context.plan.scattered() ? tiled_cg(context, rows) : sliced_cg(context, rows);
}

}  // namespace

SplitSolver::SplitSolver(Context& context, Rows& rows)
    : context_{&context}, rows_{&rows}, method_{method_for(context, rows)} {}

// The residual is not at hand meanwhile, so its norms are taken to fall as the method's own measure does.
Task SplitSolver::run_round(Referee& referee, const double* residual, Norms norms, bool calibrated) {
  std::array<double, 2> totals{norms.plain, norms.guarded};
  co_await context_->add_up(totals);
  if (!calibrated) scale_ = 1 / std::sqrt(totals[0]);
  double first_square = 0;
  co_await method_->begin(residual, scale_, first_square);
  while (referee.running()) {
    double square = 0;
    co_await method_->advance(square);
    if (square < 0) co_return referee.end(v1::OUTCOME_STAGNATED);
    const double reduction = square / first_square;
    const double estimate = calibrated ? estimate_margin * reduction : reduction;
    const bool reached = referee.distance(times({totals[0], totals[1]}, estimate)) <= 1;
    if (reached ? !calibrated : (reduction < trusted_reduction || referee.checkpoint_due())) break;
    co_await referee.confer(times(norms, estimate));
  }
  method_->finish(scale_);
}

Task SplitSolver::run(Referee& referee, std::span<const double> b) {
  const int count = rows_->count();
  method_->reset();
  const auto mean_of = [x = method_->estimate()](int row) { return x[row]; };
  co_await run_round(referee, b.data(), norms_of(*rows_, b.data()), false);
  for (Buffer<double> residual(count); referee.running();) {
    if (referee.checkpoint_due()) context_->send_estimate(true, count, mean_of);
    Norms norms;
    co_await method_->find_residual(b, residual.data(), norms);
    co_await referee.confer(norms);
    if (referee.running()) co_await run_round(referee, residual.data(), norms, true);
  }
  context_->send_estimate(false, count, mean_of);
}

}  // namespace gabp::nodes
