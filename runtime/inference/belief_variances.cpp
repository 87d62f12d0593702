#include "runtime/inference/belief_variances.hpp"

#include "nodes/support/sums.hpp"
#include "runtime/inference/no_answer.hpp"
#include "runtime/iterative/launch.hpp"
#include "runtime/policy/routes.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

// The root mean square relative change of the precisions in a sweep, at which they count as settled.
constexpr double settled_change = 1e-9;

/// A variance far above the inverse of its diagonal comes from a precision that has nearly cancelled.
bool has_lost_digits(const System& system, std::span<const double> variances) {
  const Vector diagonal = system.current_rows().diagonal();
  const double growth = nodes::largest_product(diagonal, variances.data());
  return growth * std::sqrt(system.rows()) * std::numeric_limits<double>::epsilon() > thresholds::exact_error;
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

}  // namespace

Variances belief_variances(Model& model) {
  const v1::Recipe recipe =
      attempt_for_variances(model.system, model.options(), model.deployment.resources()).recipe;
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
        throw NoAnswer{Status::zero_pivot, "GaBP met a zero pivot; try --variance-method exact"};
      if (outcome != v1::OUTCOME_REACHED) {
        throw NoAnswer{Status::stagnated,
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

}  // namespace gabp::runtime
