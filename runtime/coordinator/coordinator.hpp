#pragma once

#include <gabp/solver.hpp>

#include "runtime/coordinator/attempts.hpp"
#include "runtime/coordinator/convergence.hpp"
#include "runtime/coordinator/live.hpp"

namespace gabp {

/// Holds a solver's parts together, and opens and closes each report.
class Solver::Coordinator {
 public:
  Coordinator(const Matrix& a, Options options) : setup{a, std::move(options)} {
    setup.unreported_seconds = setup.watch.seconds();
  }

  Report begin_report() {
    setup.watch.restart(setup.unreported_seconds, true);
    const runtime::System& system = setup.system;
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

  runtime::ActiveSetup& begin_inference() {
    setup.watch.restart(0, false);
    if (setup.system.changed()) {
      setup.fold_changes();
      answer.solved = false;
    }
    return setup;
  }

  /// `found`, if given, is elimination's answer, which is judged like any other.
  Result solve(Report begun, std::span<const double> b, std::span<const double> guess,
               runtime::Solution found = {}) {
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

  runtime::ActiveSetup setup;
  /// Made after the set-up, so that its vectors take memory that the set-up has freed.
  runtime::Answer answer{setup, setup.options.tolerance};
  runtime::LiveUpdates live{setup, answer};

 private:
  std::int64_t reported_losses_ = 0;
};

}  // namespace gabp
