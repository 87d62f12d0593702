#include "runtime/coordinator/inference.hpp"

#include <fmt/core.h>

#include <gabp/error.hpp>

#include "runtime/coordinator/convergence.hpp"
#include "runtime/policy/thresholds.hpp"

namespace gabp::runtime {
namespace {

// The root mean square relative change of the precisions in a sweep, at which they count as settled.
constexpr double settled_change = 1e-9;
constexpr double loosest_exact_tolerance = 1e-8;

constexpr const char* by_junction_tree = "by exact messages on a junction tree";

std::string singular_note(ActiveSetup& setup) {
  const System& a = setup.system;
  if (setup.system.plain()) return "the matrix is singular, so it has no inverse";
  return fmt::format("the fit does not determine all {} unknowns, as the rank is {}; a larger --ridge would",
                     a.columns(), setup.factor->rank().value_or(a.columns() - 1));
}

/// Gives what `find` does, unless it is stopped. A factor that is too large is the user's to hear of.
template <class Inference, class Find>
Inference inferred(ActiveSetup& setup, const char* what, Find find) {
  try {
    Elimination& elimination = setup.factorize();
    elimination.prepare_inverse();
    return find(elimination);
  } catch (const FactorTooLarge& refusal) {
    throw InputError{fmt::format("{} needs a factorisation, but {}", what, refusal.what())};
  } catch (const Abandoned&) {
    return {.status = setup.watch.verdict().value_or(Status::cancelled),
            .note = "stopped before the factorisation was done"};
  }
}

class VarianceGatherer final : public RunObserver {
 public:
  explicit VarianceGatherer(const Layout& layout) : values(layout.graph.rows()), layout_{&layout} {}

  void on_estimate(Index first_row, std::span<const double> part) override {
    for (const double value : part)
      values[layout_->division.user_row(first_row++)] = value * layout_->scaling.unit;
  }

  std::vector<double> values;

 private:
  const Layout* layout_;
};

Variances only(Variances all, const std::vector<Index>& rows) {
  if (!std::all_of(all.values.begin(), all.values.end(), [](double value) { return std::isfinite(value); })) {
    return {{}, false, Status::diverged, "some variances are too large for double precision"};
  }
  if (rows.empty() || all.values.empty()) return all;
  const std::vector<double> every = std::exchange(all.values, {});
  for (const Index row : rows) all.values.push_back(every[row]);
  return all;
}

Variances by_gabp(ActiveSetup& setup, const v1::Recipe& recipe) {
  v1::Solve solve;
  *solve.mutable_recipe() = recipe;
  solve.set_variances(true);
  solve.set_max_iterations(setup.options.max_iterations);
  solve.set_target(settled_change * std::sqrt(setup.system.rows()));
  const auto zeros = [](Index /*first_row*/, std::span<double> values) {
    std::fill(values.begin(), values.end(), 0.0);
  };
  for (;;) {
    const std::unique_ptr<Job> job = setup.deployment.launch(setup.system, recipe);
    VarianceGatherer gatherer{job->layout()};
    try {
      const v1::Outcome outcome = job->run(solve, zeros, gatherer, false).outcome();
      setup.watch.check_in();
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
    const bool tree = recipe.iteration() == v1::ITERATION_TREE;
    return {std::move(gatherer.values), tree, Status::converged,
            tree ? "by GaBP, which is exact on a tree"
                 : "GaBP's marginal precisions, inverted; on a graph with loops they can be far too low"};
  }
}

Variances by_inversion(ActiveSetup& setup) {
  Elimination& elimination = setup.factorize();
  elimination.prepare_inverse();
  if (elimination.singular()) return {{}, false, Status::singular, singular_note(setup)};
  std::vector<std::pair<Index, Index>> diagonal(setup.system.columns());
  for (Index k = 0; k < std::ssize(diagonal); ++k) diagonal[k] = {k, k};
  return {elimination.inverse_entries(std::move(diagonal)), true, Status::converged, by_junction_tree};
}

Variances by_solves(ActiveSetup& setup, const std::vector<Index>& rows) {
  Variances found{{}, true, Status::converged, "by one solve for each"};
  Answer answer{setup, std::min(setup.options.tolerance, loosest_exact_tolerance), false};
  Vector unit(setup.system.rows(), 0.0);
  for (const Index row : rows) {
    unit[row] = 1;
    answer.start(unit, {});
    unit[row] = 0;
    Report report;
    converge(setup, answer, report);
    if (!answer.solved) return {{}, false, report.status, report.hint};
    if (!answer.unique) return {{}, false, Status::singular, singular_note(setup)};
    if (answer.error > answer.acceptable_error())
      return {{}, false, Status::stagnated, "the matrix is too ill-conditioned for exact variances"};
    found.values.push_back(answer.x[row]);
  }
  return found;
}

}  // namespace

void check_variances(const Shape& shape, const VarianceOptions& wanted) {
  if (wanted.method == VarianceMethod::bp) shape.require_plain("--variance-method bp");
  if (shape.least_norm()) {
    throw InputError{
        fmt::format("--variances needs a square or tall matrix, or a ridge, but this one is {} by {}",
                    shape.rows, shape.columns)};
  }
  for (const Index row : wanted.rows) {
    if (row < 0 || row >= shape.columns)
      throw InputError{fmt::format("row {} is out of range: the matrix has {}", row, shape.columns)};
  }
}

Variances find_variances(ActiveSetup& setup, const VarianceOptions& wanted) {
  try {
    const bool plain = setup.system.plain();
    const v1::Recipe recipe =
        !plain ? v1::Recipe{}
               : attempt_for_variances(setup.system, setup.options, setup.deployment.resources()).recipe;
    const bool approximate = wanted.method == VarianceMethod::bp;
    if (approximate || (plain && recipe.iteration() == v1::ITERATION_TREE)) {
      Variances found = by_gabp(setup, recipe);
      if (approximate || found.status == Status::converged) return only(std::move(found), wanted.rows);
    }
    std::optional<Variances> solved;
    if (plain && !wanted.rows.empty() && std::ssize(wanted.rows) <= thresholds::few_variances)
      solved = by_solves(setup, wanted.rows);
    if (solved && solved->exact) return *solved;
    setup.watch.check_in();
    try {
      return only(by_inversion(setup), wanted.rows);
    } catch (const FactorTooLarge& refusal) {
      if (!plain)
        throw InputError{fmt::format("the variances of a fit need a factorisation, but {}", refusal.what())};
      if (!wanted.rows.empty()) return solved ? *solved : by_solves(setup, wanted.rows);
      throw InputError{
          fmt::format("exact variances of all variables need a factorisation, but {}; choose a few with "
                      "--variance-rows, or take approximate ones with --variance-method bp",
                      refusal.what())};
    }
  } catch (const Abandoned&) {
    return {{},
            false,
            setup.watch.verdict().value_or(Status::cancelled),
            "stopped before the variances were found"};
  }
}

Covariances find_inverse_entries(ActiveSetup& setup, const char* flag,
                                 const std::vector<std::pair<Index, Index>>& pattern) {
  return inferred<Covariances>(setup, flag, [&](Elimination& elimination) -> Covariances {
    if (elimination.singular()) return {.status = Status::singular, .note = singular_note(setup)};
    const std::vector<double> values = elimination.inverse_entries(pattern);
    Covariances found{{}, Status::converged, by_junction_tree};
    for (std::size_t k = 0; k < values.size(); ++k) {
      if (!std::isfinite(values[k]))
        return {{}, Status::diverged, "some covariances are too large for double precision"};
      found.entries.push_back({pattern[k].first, pattern[k].second, values[k]});
    }
    return found;
  });
}

Covariances find_covariances(ActiveSetup& setup) {
  std::vector<std::pair<Index, Index>> pattern;
  setup.system.source().for_each_entry(
      [&](Index row, Index column, double /*value*/) { pattern.emplace_back(row, column); });
  return find_inverse_entries(setup, "--covariances", pattern);
}

LogDeterminant find_log_determinant(ActiveSetup& setup) {
  return inferred<LogDeterminant>(
      setup, "--log-determinant", [&](Elimination& elimination) -> LogDeterminant {
        if (elimination.singular())
          return {-HUGE_VAL, 0, Status::converged, "the matrix is singular to working precision"};
        const auto [value, sign] = elimination.log_determinant();
        return {value, sign, Status::converged, by_junction_tree};
      });
}

}  // namespace gabp::runtime
