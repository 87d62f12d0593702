#include "nodes/krylov/split_solver.hpp"

#include <array>
#include <cmath>
#include <utility>

#include "nodes/rows/residual.hpp"

namespace gabp::nodes {
namespace {

// What single precision is trusted to gain, squared, before a true residual takes over.
constexpr double trusted_reduction = 1e-9;
// After the first round the estimate of the residual is good to this factor, squared, and the last true
// residual is left to the coordinator, which computes it anyway.
constexpr double estimate_margin = 1.5;
constexpr double surprise = 2;

Norms times(Norms norms, double factor) {
  return {norms.plain * factor, norms.guarded * factor};
}

}  // namespace

/// The iterations from one true residual to the next. The residual is not at hand meanwhile, so its norms are
/// taken to fall as r' M^-1 r does.
class SplitSolver::Round {
 public:
  Round(SplitSolver& solver, Referee& referee)
      : context_{*solver.context_}, referee_{referee}, steps_{*solver.steps_} {
    steps_.reset();
  }

  /// Improves x, given its residual and this actor's share of the norms. Unless the referee has ended the
  /// run, the last iteration is left for the caller to have judged.
  Task run(const double* residual, Norms norms, bool calibrated) {
    std::array<double, 2> totals{norms.plain, norms.guarded};
    co_await sum(totals);
    if (!calibrated) scale_ = 1 / std::sqrt(totals[0]);
    std::array<double, 1> square{};
    co_await steps_.begin(residual, scale_, square[0]);
    co_await sum(square);
    const double first_square = square[0];
    double alpha = 0;
    // CG goes on in its old direction if the true residual is about what it expected.
    for (double beta = square[0] < surprise * last_square_ ? square[0] / earlier_square_ : 0;
         referee_.running();) {
      std::array<double, 1> energy{};
      co_await steps_.turn(alpha, beta, energy[0]);
      co_await sum(energy);
      alpha = square[0] / energy[0];
      if (!std::isfinite(alpha) || alpha <= 0) co_return referee_.end(v1::OUTCOME_STAGNATED);
      earlier_square_ = std::exchange(square[0], steps_.reduce_residual(alpha));
      co_await sum(square);
      last_square_ = square[0];
      beta = last_square_ / earlier_square_;
      const double reduction = square[0] / first_square;
      const double estimate = calibrated ? estimate_margin * reduction : reduction;
      const bool reached = referee_.distance(times({totals[0], totals[1]}, estimate)) <= 1;
      if (reached ? !calibrated : (reduction < trusted_reduction || referee_.checkpoint_due())) break;
      co_await referee_.confer(times(norms, estimate));
    }
    steps_.finish(alpha, scale_);
  }

 private:
  Task sum(std::span<double> values) { return add_up(context_.mailbox, context_.everyone(), values); }

  Context& context_;
  Referee& referee_;
  SplitSteps& steps_;
  double scale_ = 1;
  double last_square_ = 0;
  double earlier_square_ = 0;
};

SplitSolver::SplitSolver(Context& context, Rows& rows)
    : context_{&context},
      rows_{&rows},
      steps_{(context.plan.scattered() ? tiled_steps : sliced_steps)(context, rows)} {}

Task SplitSolver::run(Referee& referee, std::span<const double> b) {
  const int count = rows_->count();
  Buffer<double> residual(count);
  const auto norms_of = [&](const double* values) {
    Norms norms;
    for (int row = 0; row < count; ++row) add_to_norms(*rows_, row, values[row], norms);
    return norms;
  };
  Round round{*this, referee};
  const auto mean_of = [x = steps_->estimate()](int row) { return x[row]; };
  co_await round.run(b.data(), norms_of(b.data()), false);
  while (referee.running()) {
    if (referee.checkpoint_due()) context_->send_estimate(true, count, mean_of);
    co_await steps_->find_residual(b, residual.data());
    const Norms norms = norms_of(residual.data());
    co_await referee.confer(norms);
    if (referee.running()) co_await round.run(residual.data(), norms, true);
  }
  residual = Buffer<double>{};
  context_->send_estimate(false, count, mean_of);
}

}  // namespace gabp::nodes
