#include "runtime/coordinator/inference.hpp"

#include <fmt/core.h>

#include <gabp/error.hpp>

#include "nodes/support/sums.hpp"
#include "runtime/coordinator/convergence.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

// The root mean square relative change of the precisions in a sweep, at which they count as settled.
constexpr double settled_change = 1e-9;
constexpr double loosest_exact_tolerance = 1e-8;
constexpr double tightest_tolerance = 1e-14;
constexpr double exact_error = 1e-5;

constexpr const char* by_junction_tree = "by exact messages on a junction tree";

std::string note_on(double error) {
  if (error <= exact_error) return by_junction_tree;
  return fmt::format("{}, but the matrix is so ill-conditioned that they may be off by {:.0e} of the largest",
                     by_junction_tree, error);
}

/// A variance far above the inverse of its diagonal comes from a precision that has nearly cancelled.
bool has_lost_digits(const System& system, std::span<const double> variances) {
  const Vector diagonal = system.current_rows().diagonal();
  const double growth = nodes::largest_product(diagonal, variances.data());
  return growth * std::sqrt(system.rows()) * std::numeric_limits<double>::epsilon() > exact_error;
}

std::string singular_note(Selector& selector) {
  const System& a = selector.model().system;
  if (a.plain()) return "the matrix is singular, so it has no inverse";
  return fmt::format("the fit does not determine all {} unknowns, as the rank is {}; a larger --ridge would",
                     a.columns(), selector.elimination().rank().value_or(a.columns() - 1));
}

/// Gives what `find` does, unless it is stopped. A factor that is too large is the user's to hear of.
template <class Inference, class Find>
Inference inferred(Selector& selector, const char* what, Find find) {
  try {
    return find(selector.invertible_factor());
  } catch (const FactorTooLarge& refusal) {
    throw FactorTooLarge{fmt::format("{} needs a factorisation, but {}", what, refusal.what())};
  } catch (const Abandoned&) {
    return {.status = selector.model().deployment.watch().verdict().value_or(Status::cancelled),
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

Variances by_gabp(Model& model, const v1::Recipe& recipe) {
  v1::Solve solve;
  *solve.mutable_recipe() = recipe;
  solve.set_variances(true);
  solve.set_max_iterations(model.options().max_iterations);
  solve.set_target(settled_change * std::sqrt(model.system.rows()));
  const auto zeros = [](Index /*first_row*/, std::span<double> values) {
    std::fill(values.begin(), values.end(), 0.0);
  };
  for (;;) {
    const std::unique_ptr<Job> job = launch(model.deployment, model.system, recipe);
    VarianceGatherer gatherer{job->layout()};
    try {
      const v1::Outcome outcome = job->run(solve, zeros, gatherer, false).outcome();
      model.deployment.watch().check_in();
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
    if (tree && has_lost_digits(model.system, gatherer.values))
      return {std::move(gatherer.values), false, Status::converged,
              "by GaBP, but the matrix is so ill-conditioned that few digits are left"};
    return {std::move(gatherer.values), tree, Status::converged,
            tree ? "by GaBP, which is exact on a tree"
                 : "GaBP's marginal precisions, inverted; on a graph with loops they can be far too low"};
  }
}

Variances by_inversion(Selector& selector) {
  Elimination& elimination = selector.invertible_factor();
  if (elimination.singular()) return {{}, false, Status::singular, singular_note(selector)};
  std::vector<Place> diagonal(selector.model().system.columns());
  for (Index k = 0; k < std::ssize(diagonal); ++k) diagonal[k] = {k, k};
  const double error = elimination.inverse_error();
  return {elimination.inverse_entries(std::move(diagonal)), error <= exact_error, Status::converged,
          note_on(error)};
}

Variances by_solves(Selector& selector, const std::vector<Index>& rows) {
  Model& model = selector.model();
  Variances found{{}, true, Status::converged, "by one solve for each"};
  const double tolerance = std::min(model.options().tolerance, loosest_exact_tolerance);
  Answer answer{model, tolerance, false};
  const double acceptable = answer.acceptable_error();
  Vector unit(model.system.rows(), 0.0);
  for (const Index row : rows) {
    unit[row] = 1;
    answer.defect.set_tolerance(tolerance);
    start_answer(selector, answer, unit, {});
    unit[row] = 0;
    Report report;
    converge(selector, answer, report);
    if (!answer.solved) return {{}, false, report.status, report.hint};
    if (!answer.unique) return {{}, false, Status::singular, singular_note(selector)};
    // The error is beside the column's largest value, which in other units may be far above the variance.
    const double share = std::abs(answer.x[row]) / answer.defect.largest_value();
    if (answer.error > acceptable * share) {
      answer.defect.set_tolerance(std::max(tolerance * share, tightest_tolerance));
      answer.reassess();
      converge(selector, answer, report);
    }
    if (answer.error > std::max(acceptable * share, tightest_tolerance) || (!answer.solved && !answer.error))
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

Variances find_variances(Selector& selector, const VarianceOptions& wanted) {
  Model& model = selector.model();
  try {
    const bool plain = model.system.plain();
    const v1::Recipe recipe =
        !plain ? v1::Recipe{}
               : attempt_for_variances(model.system, model.options(), model.deployment.resources()).recipe;
    const bool approximate = wanted.method == VarianceMethod::bp;
    if (approximate || (plain && recipe.iteration() == v1::ITERATION_TREE)) {
      Variances found = by_gabp(model, recipe);
      if (approximate || found.exact) return only(std::move(found), wanted.rows);
    }
    std::optional<Variances> solved;
    if (plain && !wanted.rows.empty() && std::ssize(wanted.rows) <= thresholds::few_variances)
      solved = by_solves(selector, wanted.rows);
    if (solved && solved->exact) return *solved;
    model.deployment.watch().check_in();
    try {
      return only(by_inversion(selector), wanted.rows);
    } catch (const FactorTooLarge& refusal) {
      if (!plain)
        throw InputError{fmt::format("the variances of a fit need a factorisation, but {}", refusal.what())};
      if (!wanted.rows.empty()) return solved ? *solved : by_solves(selector, wanted.rows);
      throw InputError{
          fmt::format("exact variances of all variables need a factorisation, but {}; choose a few with "
                      "--variance-rows, or take approximate ones with --variance-method bp",
                      refusal.what())};
    }
  } catch (const Abandoned&) {
    return {{},
            false,
            model.deployment.watch().verdict().value_or(Status::cancelled),
            "stopped before the variances were found"};
  }
}

Covariances find_inverse_entries(Selector& selector, const char* flag, const std::vector<Place>& pattern) {
  return inferred<Covariances>(selector, flag, [&](Elimination& elimination) -> Covariances {
    if (elimination.singular()) return {.status = Status::singular, .note = singular_note(selector)};
    const std::vector<double> values = elimination.inverse_entries(pattern);
    Covariances found{{}, Status::converged, note_on(elimination.inverse_error())};
    for (std::size_t k = 0; k < values.size(); ++k) {
      if (!std::isfinite(values[k]))
        return {{}, Status::diverged, "some covariances are too large for double precision"};
      found.entries.push_back({pattern[k].first, pattern[k].second, values[k]});
    }
    return found;
  });
}

Covariances find_covariances(Selector& selector, const Matrix& places) {
  std::vector<Place> pattern;
  MatrixSource{places}.for_each_entry(
      [&](Index row, Index column, double /*value*/) { pattern.emplace_back(row, column); });
  return find_inverse_entries(selector, "--covariances", pattern);
}

JointCovariance find_joint_covariance(Selector& selector, std::span<const Index> rows) {
  return inferred<JointCovariance>(
      selector, "a joint covariance", [&](Elimination& elimination) -> JointCovariance {
        if (elimination.singular()) return {.status = Status::singular, .note = singular_note(selector)};
        JointCovariance found{{}, Status::converged, by_junction_tree};
        if (!rows.empty()) found.values = elimination.inverse_block(rows);
        if (std::isfinite(nodes::largest_of(found.values.data(), found.values.size()))) return found;
        return {{}, Status::diverged, "some covariances are too large for double precision"};
      });
}

LogDeterminant find_log_determinant(Selector& selector) {
  return inferred<LogDeterminant>(
      selector, "--log-determinant", [&](Elimination& elimination) -> LogDeterminant {
        if (elimination.singular())
          return {-HUGE_VAL, 0, Status::converged, "the matrix is singular to working precision"};
        const auto [value, sign] = elimination.log_determinant();
        return {value, sign, Status::converged, by_junction_tree};
      });
}

}  // namespace gabp::runtime
