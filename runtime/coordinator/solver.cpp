#include <gabp/solver.hpp>

#include "runtime/coordinator/attempts.hpp"
#include "runtime/coordinator/convergence.hpp"
#include "runtime/coordinator/inference.hpp"
#include "runtime/coordinator/live.hpp"
#include "runtime/policy/validation.hpp"

namespace gabp {

using namespace runtime;

namespace {

// Right-hand sides that share one pass over the factor: more gain little, and each takes room for every
// variable.
constexpr std::size_t block_width = 32;

}  // namespace

/// Holds a solver's parts together, and opens and closes each report.
class Solver::Coordinator {
 public:
  Coordinator(const Matrix& a, Options options) : setup{a, std::move(options)} {
    setup.unreported_seconds = setup.watch.seconds();
  }

  Report begin_report() {
    setup.watch.restart(setup.unreported_seconds, true);
    const System& system = setup.system;
    return {.variables_woken = system.matrix().columns(),
            .rows = system.matrix().rows(),
            .columns = system.matrix().columns(),
            .problem = system.ridge() > 0       ? Problem::ridge
                       : system.least_squares() ? Problem::least_squares
                       : system.least_norm()    ? Problem::least_norm
                                                : Problem::square};
  }

  void end_report(Report& report) {
    setup.collect_traffic(report);
    if (report.choice.empty()) setup.with_job([&] { announce(setup, report); });
    if (answer.solved) report.status = Status::converged;
    report.misfit = answer.defect.misfit();
    report.error_estimate = answer.error;
    report.relative_residual = answer.defect.relative();
    const std::int64_t losses = setup.deployment.workers_lost();
    report.workers_lost = losses - std::exchange(reported_losses_, losses);
    report.setup_seconds = std::exchange(setup.unreported_seconds, 0);
    report.solve_seconds = setup.watch.seconds() - report.setup_seconds;
  }

  ActiveSetup& begin_inference() {
    setup.watch.restart(0, false);
    if (setup.system.changed()) {
      setup.fold_changes();
      answer.solved = false;
    }
    return setup;
  }

  /// `found`, if given, is elimination's answer, which is judged like any other.
  Result solve(Report begun, std::span<const double> b, std::span<const double> guess, Solution found = {}) {
    Result result{std::move(begun)};
    if (setup.planned()) setup.policy().begin_solve();
    answer.start(b, guess);
    live.forget_changed_rows();
    if (!found.x.empty() && !answer.defect.satisfied()) {
      answer.adopt(std::move(found));
      result.iterations = 1;
      setup.with_job([&] { describe_elimination(setup, result); });
    }
    converge(setup, answer, result);
    result.x = answer.copy_of_x();
    end_report(result);
    return result;
  }

  ActiveSetup setup;
  /// Made after the set-up, so that its vectors take memory that the set-up has freed.
  Answer answer{setup, setup.options.tolerance};
  LiveUpdates live{setup, answer};

 private:
  std::int64_t reported_losses_ = 0;
};

Solver::Solver(const Matrix& a, Options options) {
  validate(options);
  coordinator_ = std::make_unique<Coordinator>(a, std::move(options));
}

Solver::Solver(Solver&& other) noexcept = default;
Solver& Solver::operator=(Solver&& other) noexcept = default;
Solver::~Solver() = default;

Result Solver::solve(std::span<const double> b, std::span<const double> guess) {
  Report report = coordinator_->begin_report();
  coordinator_->answer.check(b, guess);
  return coordinator_->solve(std::move(report), b, guess);
}

std::vector<Result> Solver::solve_block(const std::vector<std::vector<double>>& right_sides) {
  ActiveSetup& setup = coordinator_->setup;
  const std::vector<std::span<const double>> sides(right_sides.begin(), right_sides.end());
  for (const std::span<const double> b : sides) coordinator_->answer.check(b, {});
  std::vector<Result> results;
  while (results.size() < sides.size()) {
    Report report = coordinator_->begin_report();
    const auto block =
        std::span{sides}.subspan(results.size(), std::min(block_width, sides.size() - results.size()));
    std::vector<Solution> found(1);
    if (setup.eliminating() && !setup.system.changed())
      with_attempt(setup, coordinator_->answer, report, [&] { found = setup.factor->solve(block); });
    for (std::size_t k = 0; k < found.size(); ++k)
      results.push_back(coordinator_->solve(k == 0 ? report : coordinator_->begin_report(), block[k], {},
                                            std::move(found[k])));
  }
  return results;
}

void Solver::set_b(Index row, double value) {
  coordinator_->live.set_b(row, value);
}

void Solver::set_a(Index row, Index column, double value) {
  coordinator_->live.set_a(row, column, value);
}

Report Solver::update() {
  Report report = coordinator_->begin_report();
  coordinator_->live.update(report);
  coordinator_->end_report(report);
  return report;
}

std::span<const double> Solver::solution() const {
  return coordinator_->answer.x;
}

Variances Solver::variances(const VarianceOptions& options) {
  check_variances(coordinator_->setup.system, options);
  return find_variances(coordinator_->begin_inference(), options);
}

Covariances Solver::covariances() {
  coordinator_->setup.system.require_plain("--covariances");
  return find_covariances(coordinator_->begin_inference());
}

LogDeterminant Solver::log_determinant() {
  coordinator_->setup.system.require_plain("--log-determinant");
  return find_log_determinant(coordinator_->begin_inference());
}

}  // namespace gabp
