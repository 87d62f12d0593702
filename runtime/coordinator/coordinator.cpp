#include "runtime/coordinator/coordinator.hpp"

#include <fmt/core.h>

#include "runtime/inverse/columns.hpp"
#include "runtime/policy/validation.hpp"
#include "runtime/solve/convergence.hpp"
#include "runtime/solve/transposed_inverse.hpp"

namespace gabp {

using namespace runtime;

namespace {

// Right-hand sides that share one pass over the factor: more gain little, and each takes room for every
// variable.
constexpr std::size_t block_width = 32;

}  // namespace

Solver::Coordinator::Coordinator(const Matrix& a, Options given)
    : options{std::move(given)}, model{deployment, a} {
  selector.unreported_seconds = watch.seconds();
}

Solver::Coordinator::Coordinator(const std::shared_ptr<detail::EntrySource>& a, Options given)
    : source{a}, options{std::move(given)}, model{deployment, a} {
  selector.unreported_seconds = watch.seconds();
}

std::unique_ptr<Solver::Coordinator> Solver::Coordinator::successor() const {
  if (source) return std::make_unique<Coordinator>(source, options);
  Marginalized::Folded now = changes.folded();
  auto next = std::make_unique<Coordinator>(now.a, options);
  next->remember(now.b, answer.defect.tolerance());
  next->answer.x = std::move(now.x);
  return next;
}

void Solver::Coordinator::remember(std::span<const double> b, double tolerance) {
  check_tolerance(tolerance);
  answer.check(b, {});
  std::ranges::copy(b, answer.b.begin());
  answer.defect.set_tolerance(tolerance);
}

Changes& Solver::Coordinator::checked_changes() {
  if (source)
    throw InputError{"a solver on a Source keeps neither A nor b, so it takes no changes; give it a Matrix"};
  return changes;
}

Report Solver::Coordinator::begin_report(SolveSide side) {
  watch.restart(side.selector.unreported_seconds, true);
  side.selector.take_back_workers();
  const System& system = side.answer.model().system;
  return {.variables_woken = system.columns(),
          .rows = system.rows() - changes.hidden(),
          .columns = system.columns() - changes.hidden(),
          .problem = system.ridge() > 0       ? Problem::ridge
                     : system.least_squares() ? Problem::least_squares
                     : system.least_norm()    ? Problem::least_norm
                                              : Problem::square};
}

void Solver::Coordinator::end_report(SolveSide side, Report& report) {
  if (Inverse* inverse = side.selector.in_hand()) inverse->collect_traffic(report);
  if (report.choice.empty()) side.selector.guard([&] { announce(side.selector, report); });
  if (side.answer.solved) report.status = Status::converged;
  report.variables_woken = std::min<std::int64_t>(report.variables_woken, report.columns);
  report.misfit = side.answer.defect.misfit();
  report.error_estimate = side.answer.error;
  report.relative_residual = side.answer.defect.relative();
  const auto losses = deployment.losses();
  report.lost_workers.assign(losses.begin() + std::exchange(reported_losses_, std::ssize(losses)),
                             losses.end());
  report.workers_lost = std::ssize(report.lost_workers);
  report.streamed = model.system.streamed();
  report.setup_seconds = std::exchange(side.selector.unreported_seconds, 0);
  report.solve_seconds = watch.seconds() - report.setup_seconds;
}

void Solver::Coordinator::begin_other_work() {
  changes.drop_hidden();
  if (model.system.changed()) answer.solved = false;
  watch.restart(0, false);
}

template <class Work>
auto Solver::Coordinator::on_side(bool transposed, Work work) {
  changes.drop_hidden();
  if (!transposed) return work(SolveSide{selector, answer});
  begin_other_work();
  try {
    return work(transposed_.side());
  } catch (const NoTransposedPass&) {
    return work(transposed_.side_apart());
  }
}

Result Solver::Coordinator::solve(SolveSide side, Report begun, std::span<const double> b,
                                  std::span<const double> guess, Vector found) {
  Result result{std::move(begun)};
  side.selector.begin_solve();
  try {
    start_answer(side.selector, side.answer, b, guess);
    if (&side.answer == &answer) changes.forget_changed_rows();
    if (!found.empty() && !side.answer.defect.satisfied())
      make_attempt(side.selector, side.answer, result, std::move(found));
    converge(side.selector, side.answer, result);
  } catch (const Abandoned&) {
    // The shards of a streamed matrix may be asked at any step.
    side.answer.solved = false;
    note_stop(watch, side.answer.defect, result);
  }
  result.x = side.answer.copy_of_x();
  end_report(side, result);
  return result;
}

Result Solver::Coordinator::solve(std::span<const double> b, bool transposed, std::span<const double> guess,
                                  double tolerance) {
  check_tolerance(tolerance);
  return on_side(transposed, [&](SolveSide side) {
    Report report = begin_report(side);
    side.answer.check(b, guess);
    side.answer.defect.set_tolerance(tolerance);
    return solve(side, std::move(report), b, guess);
  });
}

std::vector<Result> Solver::Coordinator::solve_block(std::span<const std::span<const double>> sides,
                                                     bool transposed, double tolerance) {
  check_tolerance(tolerance);
  std::vector<Result> results;
  results.reserve(sides.size());
  on_side(transposed, [&](SolveSide side) {
    for (const std::span<const double> b : sides) side.answer.check(b, {});
    if (!sides.empty()) side.answer.defect.set_tolerance(tolerance);
    while (results.size() < sides.size()) {
      Report report = begin_report(side);
      const auto block = sides.subspan(results.size(), std::min(block_width, sides.size() - results.size()));
      std::vector<Vector> found;
      if (side.selector.factored() && !model.system.changed()) {
        with_inverse(side.selector, side.answer, report, [&](Inverse& inverse) {
          if (!is_regular(inverse)) return;
          const Effort one_pass{.width = static_cast<int>(block.size())};
          found = columns_of(inverse.apply(side_by_side(block), one_pass).x, block.size());
        });
      }
      found.resize(std::max<std::size_t>(found.size(), 1));
      // The first report has the set-up and the block's substitution.
      results.push_back(solve(side, std::move(report), block[0], {}, std::move(found[0])));
      for (std::size_t k = 1; k < found.size(); ++k)
        results.push_back(solve(side, begin_report(side), block[k], {}, std::move(found[k])));
    }
  });
  return results;
}

Vector Solver::Coordinator::precondition(std::span<const double> residual, bool transposed) {
  changes.shape().require_plain("a preconditioner");
  if (passes_beliefs(options.method)) {
    throw InputError{fmt::format("--method {} gives no preconditioner; --method krylov gives one GaBP sweep",
                                 to_string(options.method))};
  }
  begin_other_work();
  answer.check(residual, {});
  for (Report unheard; !watch.verdict();) {
    std::optional<Solution> pass;
    with_inverse(selector, answer, unheard,
                 [&](Inverse& inverse) { pass = inverse.apply(residual, {.transposed = transposed}); });
    if (pass && pass->outcome != v1::OUTCOME_ZERO_PIVOT) return std::move(pass->x);
    if (pass && !selector.policy().drop_attempt())
      throw Error{"a node met a zero pivot: " + selector.attempt().advice};
  }
  throw Error{"stopped before the preconditioner was applied"};
}

Report Solver::Coordinator::update() {
  Changes& checked = checked_changes();
  Report report = begin_report({selector, answer});
  checked.update(report);
  end_report({selector, answer}, report);
  return report;
}

Inference& Solver::Coordinator::begin_inference(bool local) {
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

}  // namespace gabp
