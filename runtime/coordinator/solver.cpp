#include <gabp/solver.hpp>

#include "runtime/coordinator/attempts.hpp"
#include "runtime/coordinator/live.hpp"
#include "runtime/coordinator/variances.hpp"
#include "runtime/policy/validation.hpp"

namespace gabp {

using namespace runtime;

/// Holds a solver's parts together, and opens and closes each report.
class Solver::Coordinator {
 public:
  Coordinator(const Matrix& a, Options options) : setup{a, std::move(options)} {
    setup.unreported_seconds = setup.watch.seconds();
  }

  Report begin_report() {
    setup.watch.restart(setup.unreported_seconds, true);
    return {.variables_woken = setup.system.matrix().columns()};
  }

  void end_report(Report& report) {
    setup.collect_traffic(report);
    if (report.choice.empty()) setup.with_job([&] { announce(setup.attempt(), report); });
    if (answer.defect.satisfied()) report.status = Status::converged;
    report.relative_residual = answer.defect.relative();
    const std::int64_t losses = setup.deployment.workers_lost();
    report.workers_lost = losses - std::exchange(reported_losses_, losses);
    report.setup_seconds = std::exchange(setup.unreported_seconds, 0);
    report.solve_seconds = setup.watch.seconds() - report.setup_seconds;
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
  Coordinator& parts = *coordinator_;
  Result result{parts.begin_report()};
  parts.answer.check(b, guess);
  parts.answer.start(b, guess);
  parts.live.forget_changed_rows();
  converge(parts.setup, parts.answer, result);
  result.x = parts.answer.copy_of_x();
  parts.end_report(result);
  return result;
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
  ActiveSetup& setup = coordinator_->setup;
  check_variances(setup.system, options);
  setup.watch.restart(0, false);
  if (setup.system.changed()) {
    setup.fold_changes();
    coordinator_->answer.solved = false;
  }
  return find_variances(setup, options);
}

}  // namespace gabp
