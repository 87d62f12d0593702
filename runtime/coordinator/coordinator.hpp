#pragma once

#include <gabp/solver.hpp>

#include "nodes/support/process.hpp"
#include "runtime/coordinator/changes.hpp"
#include "runtime/coordinator/transposed_solves.hpp"
#include "runtime/inference/inference.hpp"

namespace gabp {

/// Holds a solver's parts together, and opens and closes each report.
class Solver::Coordinator {
 public:
  Coordinator(const Matrix& a, Options given);
  Coordinator(const std::shared_ptr<detail::EntrySource>& a, Options given);

  /// One with the same A, b and x, for a forked child. It touches none of this one's actors.
  [[nodiscard]] std::unique_ptr<Coordinator> successor() const;
  /// Gives a new coordinator a b for `update`.
  void remember(std::span<const double> b, double tolerance);

  Result solve(std::span<const double> b, bool transposed, std::span<const double> guess, double tolerance);
  std::vector<Result> solve_block(std::span<const std::span<const double>> sides, bool transposed,
                                  double tolerance);
  runtime::Vector precondition(std::span<const double> residual, bool transposed);
  Report update();

  /// Throws unless the solver takes any.
  runtime::Changes& checked_changes();
  /// For a `local` question, a factor follows the changes as it would for an update. Such a question must
  /// then be put in the model's numbers.
  runtime::Inference& begin_inference(bool local = false);

  const nodes::Birthplace birthplace;
  /// Null for a solver on a `Matrix`.
  const std::shared_ptr<detail::EntrySource> source;
  const Options options;
  runtime::Watch watch{options};
  runtime::Deployment deployment{options, watch};
  runtime::Model model;
  runtime::Selector selector{model};
  /// Made after the set-up, so that its vectors take memory that the set-up has freed.
  runtime::Answer answer{model, options.tolerance, source != nullptr};
  runtime::Changes changes{selector, answer};

 private:
  /// Before work that is not for the remembered b, and may fold or send the changes that `update` waits for.
  void begin_other_work();
  template <class Work>
  auto on_side(bool transposed, Work work);
  Report begin_report(runtime::SolveSide side);
  void end_report(runtime::SolveSide side, Report& report);
  /// `found`, if given, comes from one pass through the factor, and is judged like any other answer.
  Result solve(runtime::SolveSide side, Report begun, std::span<const double> b,
               std::span<const double> guess, runtime::Vector found = {});

  runtime::Inference inference_{selector};
  runtime::TransposedSolves transposed_{selector};
  std::int64_t reported_losses_ = 0;
};

}  // namespace gabp
