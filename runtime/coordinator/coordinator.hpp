#pragma once

#include <gabp/solver.hpp>

#include "runtime/coordinator/attempts.hpp"
#include "runtime/coordinator/convergence.hpp"
#include "runtime/coordinator/live.hpp"

namespace gabp {

/// Holds a solver's parts together, and opens and closes each report.
class Solver::Coordinator {
 public:
  /// Of a `Matrix`, or of a source of entries.
  template <class Input>
  Coordinator(const Input& a, Options options)
      : from_source{!std::is_same_v<Input, Matrix>}, setup{a, std::move(options)} {
    setup.unreported_seconds = setup.watch.seconds();
  }

  void require_changeable() const {
    if (from_source)
      throw InputError{
          "a solver on a Source keeps neither A nor b, so it takes no changes; give it a Matrix"};
  }

  Report begin_report() {
    setup.watch.restart(setup.unreported_seconds, true);
    setup.take_back_workers();
    const runtime::System& system = setup.system;
    return {.variables_woken = system.columns(),
            .rows = system.rows(),
            .columns = system.columns(),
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
    const auto losses = setup.deployment.losses();
    report.lost_workers.assign(losses.begin() + std::exchange(reported_losses_, std::ssize(losses)),
                               losses.end());
    report.workers_lost = std::ssize(report.lost_workers);
    report.streamed = setup.system.streamed();
    report.setup_seconds = std::exchange(setup.unreported_seconds, 0);
    report.solve_seconds = setup.watch.seconds() - report.setup_seconds;
  }

  runtime::ActiveSetup& begin_inference() {
    setup.watch.restart(0, false);
    setup.take_back_workers();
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
    try {
      answer.start(b, guess);
      live.forget_changed_rows();
      if (!found.x.empty() && !answer.defect.satisfied()) {
        answer.adopt(std::move(found));
        result.iterations = 1;
        setup.with_job([&] { describe_elimination(setup, result); });
      }
      converge(setup, answer, result);
    } catch (const runtime::Abandoned&) {
      // The shards of a streamed matrix may be asked at any step.
      answer.solved = false;
      note_stop(setup.watch, answer.defect, result);
    }
    result.x = answer.copy_of_x();
    end_report(result);
    return result;
  }

  const bool from_source;
  runtime::ActiveSetup setup;
  /// Made after the set-up, so that its vectors take memory that the set-up has freed.
  runtime::Answer answer{setup, setup.options.tolerance, from_source};
  runtime::LiveUpdates live{setup, answer};

 private:
  std::int64_t reported_losses_ = 0;
};

}  // namespace gabp
