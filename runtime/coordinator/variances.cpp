#include <fmt/core.h>

#include <gabp/error.hpp>

#include "runtime/coordinator/coordinator.hpp"

namespace gabp {

using namespace runtime;

namespace {

// Up to this many variances are cheaper by a solve each than by a factorisation.
constexpr std::size_t few_variances = 32;
// The root mean square relative change of the precisions in a sweep, at which they count as settled.
constexpr double settled_change = 1e-9;
constexpr double loosest_exact_tolerance = 1e-8;

class VarianceGatherer final : public RunObserver {
 public:
  explicit VarianceGatherer(const Layout& layout) : values(layout.graph.rows()), layout_{&layout} {}

  void on_progress(const v1::Progress& /*progress*/) override {}
  void on_trace(Index /*first_row*/, const v1::Trace& /*trace*/) override {}
  void on_checkpoint() override {}
  void on_estimate(Index first_row, std::span<const double> part) override {
    for (const double value : part)
      values[layout_->division.user_row(first_row++)] = value * layout_->scaling.unit;
  }

  std::vector<double> values;

 private:
  const Layout* layout_;
};

void check(const System& system, const VarianceOptions& wanted) {
  const Matrix& a = system.matrix();
  system.require_plain("--variances");
  for (const Index row : wanted.rows) {
    if (row < 0 || row >= a.rows())
      throw InputError{fmt::format("row {} is out of range: the matrix has {}", row, a.rows())};
  }
}

Variances only(Variances all, const std::vector<Index>& rows) {
  if (!std::all_of(all.values.begin(), all.values.end(), [](double value) { return std::isfinite(value); })) {
    return {{}, false, Status::diverged, "some variances are too large for double precision"};
  }
  if (rows.empty() || all.values.empty()) return all;
  const std::vector<double> every = std::exchange(all.values, {});
  for (const Index row : rows) all.values.push_back(every[row]);
  return all;
}

}  // namespace

Variances Solver::Coordinator::variances(const VarianceOptions& wanted) {
  check(system_, wanted);
  watch_.restart(0, false);
  if (!system_.changes().empty()) {
    fold_changes(state_);
    state_.solved = false;
  }
  try {
    const Attempt by_gabp = plan_variances(system_, options_);
    const bool approximate = wanted.method == VarianceMethod::bp;
    if (approximate || by_gabp.solve.iteration() == v1::ITERATION_TREE) {
      Variances found = variances_by_gabp(by_gabp);
      if (approximate || found.status == Status::converged) return only(std::move(found), wanted.rows);
    }
    std::optional<Variances> by_solves;
    if (!wanted.rows.empty() && wanted.rows.size() <= few_variances)
      by_solves = variances_by_solves(wanted.rows);
    if (by_solves && by_solves->exact) return *by_solves;
    watch_.check_in();
    try {
      return only(variances_by_inversion(), wanted.rows);
    } catch (const FactorTooLarge& refusal) {
      if (!wanted.rows.empty()) return by_solves ? *by_solves : variances_by_solves(wanted.rows);
      throw InputError{
          fmt::format("exact variances of all variables need a factorisation, but {}; choose a few with "
                      "--variance-rows, or take approximate ones with --variance-method bp",
                      refusal.what())};
    }
  } catch (const Abandoned&) {
    return {
        {}, false, watch_.verdict().value_or(Status::cancelled), "stopped before the variances were found"};
  }
}

Variances Solver::Coordinator::variances_by_gabp(const Attempt& attempt) {
  v1::Solve solve = attempt.solve;
  solve.set_max_iterations(options_.max_iterations);
  solve.set_target(settled_change * std::sqrt(system_.matrix().rows()));
  const auto zeros = [](Index /*first_row*/, std::span<double> values) {
    std::fill(values.begin(), values.end(), 0.0);
  };
  for (;;) {
    const std::unique_ptr<Job> job = deployment_.launch(system_, attempt.setup);
    VarianceGatherer gatherer{job->layout()};
    try {
      const v1::Outcome outcome = job->run(solve, zeros, gatherer, false).outcome();
      watch_.check_in();
      if (outcome == v1::OUTCOME_ZERO_PIVOT)
        return {{}, false, Status::zero_pivot, "GaBP met a zero pivot; try --variance-method exact"};
      if (outcome != v1::OUTCOME_REACHED) {
        return {{},
                false,
                Status::stagnated,
                "GaBP's precisions do not settle on this matrix; try --variance-method exact"};
      }
    } catch (const WorkerLost&) {
      continue;
    }
    const bool tree = solve.iteration() == v1::ITERATION_TREE;
    return {std::move(gatherer.values), tree, Status::converged,
            tree ? "by GaBP, which is exact on a tree"
                 : "GaBP's marginal precisions, inverted; on a graph with loops they can be far too low"};
  }
}

Variances Solver::Coordinator::variances_by_inversion() {
  factorize();
  if (factor_->singular())
    return {{}, false, Status::singular, "the matrix is singular, so it has no inverse"};
  return {await([factor = factor_] { return factor->inverse_diagonal(); }), true, Status::converged,
          "by selected inversion of a sparse factorisation"};
}

Variances Solver::Coordinator::variances_by_solves(const std::vector<Index>& rows) {
  Variances found{{}, true, Status::converged, "by one solve for each"};
  State state{{}, {}, Defect{deployment_.engine(), std::min(options_.tolerance, loosest_exact_tolerance)}};
  Vector unit(system_.matrix().rows(), 0.0);
  for (const Index row : rows) {
    unit[row] = 1;
    start(state, unit, {});
    unit[row] = 0;
    Report report;
    converge(state, report);
    if (!state.solved) return {{}, false, report.status, report.hint};
    found.values.push_back(state.x[row]);
  }
  return found;
}

}  // namespace gabp
