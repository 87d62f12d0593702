#pragma once

#include <gabp/solver.hpp>

#include "runtime/coordinator/changes.hpp"
#include "runtime/inference/inference.hpp"
#include "runtime/solve/convergence.hpp"

namespace gabp {

/// Holds a solver's parts together, and opens and closes each report.
class Solver::Coordinator {
 public:
  /// Of a `Matrix`, or of a source of entries.
  template <class Input>
  Coordinator(const Input& a, Options given)
      : from_source{!std::is_same_v<Input, Matrix>}, options{std::move(given)}, model{deployment, a} {
    selector.unreported_seconds = watch.seconds();
  }

  /// Throws unless the solver takes any.
  runtime::Changes& checked_changes() {
    if (from_source)
      throw InputError{
          "a solver on a Source keeps neither A nor b, so it takes no changes; give it a Matrix"};
    return changes;
  }

  Report begin_report() {
    watch.restart(selector.unreported_seconds, true);
    selector.take_back_workers();
    const runtime::System& system = model.system;
    return {.variables_woken = system.columns(),
            .rows = changes.shape().rows,
            .columns = changes.shape().columns,
            .problem = system.ridge() > 0       ? Problem::ridge
                       : system.least_squares() ? Problem::least_squares
                       : system.least_norm()    ? Problem::least_norm
                                                : Problem::square};
  }

  void end_report(Report& report) {
    if (runtime::Inverse* inverse = selector.in_hand()) inverse->collect_traffic(report);
    if (report.choice.empty()) selector.guard([&] { announce(selector, report); });
    if (answer.solved) report.status = Status::converged;
    report.variables_woken = std::min<std::int64_t>(report.variables_woken, report.columns);
    report.misfit = answer.defect.misfit();
    report.error_estimate = answer.error;
    report.relative_residual = answer.defect.relative();
    const auto losses = deployment.losses();
    report.lost_workers.assign(losses.begin() + std::exchange(reported_losses_, std::ssize(losses)),
                               losses.end());
    report.workers_lost = std::ssize(report.lost_workers);
    report.streamed = model.system.streamed();
    report.setup_seconds = std::exchange(selector.unreported_seconds, 0);
    report.solve_seconds = watch.seconds() - report.setup_seconds;
  }

  /// For a `local` question, a factor follows the changes as it would for an update. Such a question must
  /// then be put in the model's numbers.
  runtime::Inference& begin_inference(bool local = false) {
    watch.restart(0, false);
    selector.take_back_workers();
    if (local && selector.factored() && !selector.folding_pays()) return inference_;
    changes.drop_hidden();
    if (model.system.changed()) {
      selector.fold_changes();
      answer.solved = false;
    }
    return inference_;
  }

  /// `found`, if given, comes from one pass through the factor, and is judged like any other answer.
  Result solve(Report begun, std::span<const double> b, std::span<const double> guess,
               runtime::Vector found = {}) {
    Result result{std::move(begun)};
    selector.begin_solve();
    try {
      start_answer(selector, answer, b, guess);
      changes.forget_changed_rows();
      if (!found.empty() && !answer.defect.satisfied())
        make_attempt(selector, answer, result, std::move(found));
      converge(selector, answer, result);
    } catch (const runtime::Abandoned&) {
      // The shards of a streamed matrix may be asked at any step.
      answer.solved = false;
      note_stop(watch, answer.defect, result);
    }
    result.x = answer.copy_of_x();
    end_report(result);
    return result;
  }

  const bool from_source;
  const Options options;
  runtime::Watch watch{options};
  runtime::Deployment deployment{options, watch};
  runtime::Model model;
  runtime::Selector selector{model};
  /// Made after the set-up, so that its vectors take memory that the set-up has freed.
  runtime::Answer answer{model, options.tolerance, from_source};
  runtime::Changes changes{selector, answer};

 private:
  runtime::Inference inference_{selector};
  std::int64_t reported_losses_ = 0;
};

}  // namespace gabp
