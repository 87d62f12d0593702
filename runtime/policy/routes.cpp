#include "runtime/policy/routes.hpp"

#include <fmt/core.h>

#include <array>
#include <gabp/result.hpp>
#include <utility>

#include "nodes/formats/blocks.hpp"
#include "nodes/rows/rows.hpp"
#include "runtime/analysis/graph.hpp"
#include "runtime/analysis/points.hpp"
#include "runtime/policy/belief_attempts.hpp"
#include "runtime/policy/setup_policy.hpp"
#include "runtime/policy/validation.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

using namespace thresholds;

std::string describe(const v1::Recipe& recipe) {
  const v1::Setup& setup = recipe.setup();
  if (setup.schur() != v1::SCHUR_NONE) return "GCR with a block preconditioner for the saddle point";
  return fmt::format("{} with the {} sweep as {}",
                     recipe.iteration() == v1::ITERATION_CG    ? "CG"
                     : recipe.iteration() == v1::ITERATION_GCR ? "GCR"
                                                               : "BiCGStab",
                     setup.preconditioner() == v1::PRECONDITIONER_DILU ? "GaBP" : "Gauss-Seidel",
                     setup.coarsening() == v1::COARSENING_NONE ? "preconditioner"
                     : setup.modes() == 0                      ? "smoother"
                                                               : "smoother of smoothed aggregation");
}

/// Lists attempts, with the outer method, the form, the preconditioner, the coarsening, the storage and the
/// precision of each.
struct Planner {
  const System& system;
  const Options& options;
  const Resources& resources;
  std::vector<Attempt> attempts{};
  const Facts& facts = system.facts();
  bool modes_given = !options.coordinates.empty() || !options.null_space.empty();

  std::optional<Points> found_points{};

  const Points& points() {
    return found_points ? *found_points : found_points.emplace(system.points(options));
  }

  Attempt& add(Method method, v1::Iteration iteration, Patience patience, std::string description) {
    return attempts.emplace_back(plan_attempt(method, iteration, patience, std::move(description), options));
  }

  void add_direct() {
    Attempt& attempt =
        add(Method::direct, v1::ITERATION_ELIMINATION, patient, "exact messages on a junction tree");
    attempt.advice = "the matrix is too ill-conditioned for this tolerance";
  }

  void add_tree() {
    Attempt& attempt = add(Method::gabp, v1::ITERATION_TREE, patient, "one pass in and one out");
    attempt.recipe.set_schedule(v1::SCHEDULE_SERIAL);
  }

  void add_normal() {
    v1::Setup& setup = *add(Method::krylov, v1::ITERATION_CG, patient,
                            fmt::format("CG on the normal equations, for {}",
                                        system.least_squares() ? "least squares" : "the least norm"))
                            .recipe.mutable_setup();
    setup.set_form(v1::FORM_NORMAL);
    setup.set_storage(v1::STORAGE_SELL);
    setup.set_shift(system.ridge() * facts.unit() * facts.unit());
    // Scaling the columns changes which of a rank-deficient system's solutions is found, so it must be worth
    // it.
    if (!system.least_squares() || !system.residual_weights().empty())
      setup.set_preconditioner(v1::PRECONDITIONER_JACOBI);
  }

  /// Plain aggregates suit diffusion. In a structure, a piecewise constant has too much energy.
  [[nodiscard]] bool needs_smoothed_aggregation() const {
    return facts.nearly_symmetric && facts.may_be_definite() && !system.expander() &&
           (modes_given || options.block_size > 0 || facts.like_a_structure());
  }

  /// Gives the last attempt further near-null vectors: as many as a point has rotations, or a plane has
  /// slopes. If it is the first, it stays as it is too, for where constants are enough. They never are where
  /// stiff parts can turn within soft ones.
  void add_found_modes() {
    const bool several_materials = points().size > 1 && facts.largest > stiff_contrast * facts.smallest_row;
    if (attempts.size() == 1 && !several_materials) attempts.emplace_back(Attempt{attempts.back()});
    Attempt& attempt = attempts.back();
    v1::Setup& setup = *attempt.recipe.mutable_setup();
    attempt.found_modes = std::min(setup.modes() == 2   ? 1
                                   : setup.modes() == 1 ? 2
                                                        : 3,
                                   nodes::most_modes - setup.modes());
    setup.set_modes(setup.modes() + attempt.found_modes);
  }

  [[nodiscard]] v1::Setup sweep_with(v1::Coarsening coarsening) const {
    v1::Setup setup;
    setup.set_preconditioner(options.smoother == Smoother::gauss_seidel ? v1::PRECONDITIONER_GAUSS_SEIDEL
                                                                        : v1::PRECONDITIONER_DILU);
    setup.set_coarsening(coarsening);
    setup.set_storage(v1::STORAGE_SELL);
    return setup;
  }

  /// The sweep alone or with levels: the Krylov method that suits the matrix, then those that ask less of it.
  void add_krylov(Method method) {
    const bool levels = method == Method::multilevel;
    const bool definite = facts.nearly_symmetric && facts.one_signed();
    const Patience quick = levels ? brisk_with_levels : brisk;
    const Patience slow = levels ? patient_with_levels : patient;
    const v1::Iteration suited = facts.nearly_symmetric ? v1::ITERATION_CG
                                 : levels               ? v1::ITERATION_GCR
                                                        : v1::ITERATION_BICGSTAB;
    v1::Setup setup = sweep_with(levels ? v1::COARSENING_AGGREGATION : v1::COARSENING_NONE);
    if (levels && needs_smoothed_aggregation()) {
      setup.set_coarsening(v1::COARSENING_SMOOTHED_AGGREGATION);
      setup.mutable_placement()->set_block_size(points().size);
      setup.set_modes(count_modes(options, points().size));
    }
    // Under diagonal dominance single rows do as well, and the vector units take more of them at once.
    if (facts.one_signed() && !facts.mostly(facts.dominant_rows) && points().dense &&
        points().size <= nodes::largest_block) {
      setup.set_storage(v1::STORAGE_BLOCKS);
      setup.mutable_placement()->set_block_size(points().size);
    }
    const auto add_with = [&](const v1::Setup& parts, v1::Iteration iteration, Patience patience,
                              int restart) {
      Attempt& attempt = add(method, iteration, patience, {});
      attempt.recipe.mutable_setup()->MergeFrom(parts);
      attempt.recipe.set_restart(restart);
      attempt.description = describe(attempt.recipe);
      if (parts.modes() > 0 && !modes_given) add_found_modes();
    };
    if (const std::optional<v1::Setup> single = in_single_precision(setup)) {
      // Only a nonsymmetric pipeline has no compensation, so it gets little time to show that it needs none.
      const bool uncompensated = single->storage() == v1::STORAGE_PIPELINED_TILES && !definite;
      add_with(*single, suited, uncompensated ? brisk_with_levels : quick, shortest_restart);
    }
    add_with(setup, suited, definite ? slow : quick, short_restart);
    const int restart = long_restart(system.rows());
    add_with(setup, v1::ITERATION_GCR, {std::max<std::int64_t>(slow.window / 3, restart), slow.gain},
             restart);
  }

  /// Which Schur complement suits the matrix takes a pass over it, so that is settled with the scaling.
  void add_saddle_point() {
    for (const v1::Precision precision : {v1::PRECISION_MIXED, v1::PRECISION_DOUBLE}) {
      if (precision == v1::PRECISION_MIXED && !suits_floats()) continue;
      Attempt& attempt = add(Method::multilevel, v1::ITERATION_GCR, patient_with_saddle_point, {});
      attempt.recipe.set_restart(std::max(saddle_point_restart, long_restart(system.rows())));
      v1::Setup& setup = *attempt.recipe.mutable_setup();
      setup.MergeFrom(sweep_with(v1::COARSENING_AGGREGATION));
      setup.set_precision(precision);
      setup.set_schur(v1::SCHUR_DIAGONAL);
      attempt.description = describe(attempt.recipe);
    }
  }

  [[nodiscard]] bool suits_floats() const {
    return system.nonzeros() >= single_precision_from &&
           facts.largest <= single_precision_range * facts.smallest_row;
  }

  /// The set-up with as much in single precision as the matrix is likely to bear, if anything.
  [[nodiscard]] std::optional<v1::Setup> in_single_precision(v1::Setup setup) const {
    // Rounding would give a singular Laplacian's null space an eigenvalue of either sign.
    if (!suits_floats() || facts.balanced_rows == facts.rows) return std::nullopt;
    const bool benign =
        facts.mostly(facts.dominant_rows) || (facts.nearly_symmetric && facts.one_signed() &&
                                              (facts.keeps_constants() || facts.slack() > damping_margin));
    if (setup.coarsening() == v1::COARSENING_NONE && facts.one_signed()) {
      const v1::Storage storage = storage_for_eisenstat(system, options, resources);
      // Few edges of a directed graph go both ways, and only those carry a precision.
      const bool directed = !facts.nearly_symmetric && storage == v1::STORAGE_PIPELINED_TILES &&
                            options.smoother != Smoother::gabp;
      if (directed || (benign && (facts.nearly_symmetric || storage == v1::STORAGE_SELL))) {
        if (directed) setup.set_preconditioner(v1::PRECONDITIONER_GAUSS_SEIDEL);
        setup.set_form(v1::FORM_EISENSTAT);
        setup.set_storage(storage);
        setup.clear_placement();
        setup.set_precision(v1::PRECISION_SINGLE);
        return setup;
      }
    }
    setup.set_precision(v1::PRECISION_MIXED);
    return benign ? std::optional{setup} : std::nullopt;
  }

  /// Makes a route of the attempts so far.
  Route finish(Cost cost = {}, const char* merit = "") { return {std::exchange(attempts, {}), cost, merit}; }

  std::vector<Route> automatic_routes(const CostModel& costs) {
    std::vector<Route> routes;
    if (!system.plain()) {
      add_normal();
      routes.push_back(finish(costs.normal_equations(), "it needs the least set-up"));
    } else {
      if (system.forest()) {
        add_tree();
        routes.push_back(finish(costs.tree(), "the graph is a tree"));
      }
      add_krylov(Method::krylov);
      const bool fused = attempts.front().recipe.setup().form() == v1::FORM_EISENSTAT;
      routes.push_back(finish(costs.one_level(fused),
                              facts.mostly(facts.damped_rows) ? "the diagonal is strong enough for one level"
                              : system.growth().expansion > 0
                                  ? "every unknown is only a few edges from every other"
                                  : "it needs the least set-up"));
      if (facts.may_be_definite()) {
        add_krylov(Method::multilevel);
        attempts.pop_back();
        routes.push_back(
            finish(needs_smoothed_aggregation()
                       ? costs.smoothed_aggregation(count_modes(options, points().size), modes_given)
                       : costs.multilevel(),
                   "one level would need many more iterations"));
      } else if (facts.may_be_saddle_point()) {
        add_saddle_point();
        routes.push_back(finish(costs.saddle_point(), "one level would need many more iterations"));
      }
    }
    Cost elimination = costs.elimination();
    // Whoever chooses the actors' rows wants them to be used, and elimination's actors hold cliques.
    if (options.rows_per_actor > 0) elimination.analysis += 2 * routes.back().cost.total();
    // It brings a streamed matrix here, which is worth some time to avoid, but less where iterations often
    // fail.
    if (system.streamed())
      elimination.analysis += 2 * (facts.may_be_definite() ? routes.back().cost : costs.multilevel()).total();
    add_direct();
    routes.push_back(finish(elimination, "iterations would cost more"));
    for (Route& route : routes) {
      for (Attempt& attempt : route.attempts)
        attempt.advice = "the matrix may be singular, or too ill-conditioned for this tolerance";
    }
    return routes;
  }

  void add_named() {
    if (options.method == Method::direct) return add_direct();
    if (passes_beliefs(options.method)) {
      attempts = belief_attempts(system, options);
      return;
    }
    if (!system.plain()) return add_normal();
    if (options.method == Method::multilevel && facts.may_be_saddle_point()) add_saddle_point();
    add_krylov(options.method);
  }
};

}  // namespace

std::vector<Route> routes_for(const System& system, const Options& options, const Resources& resources,
                              const CostModel& costs) {
  Planner planner{system, options, resources};
  if (options.method == Method::automatic) return planner.automatic_routes(costs);
  planner.add_named();
  return {planner.finish()};
}

Attempt attempt_for_variances(const System& system, const Options& options, const Resources& resources) {
  Planner planner{system, options, resources};
  planner.add_tree();
  v1::Recipe& recipe = planner.attempts.front().recipe;
  if (!system.forest()) {
    recipe.set_iteration(v1::ITERATION_PRECISIONS);
    recipe.set_patience(100);
  }
  complete_setup(system, resources, recipe);
  return planner.attempts.front();
}

v1::Recipe recipe_for_lanczos(const System& system, const Options& options, const Resources& resources) {
  v1::Recipe recipe = plan_attempt(Method::krylov, v1::ITERATION_CG, patient, {}, options).recipe;
  recipe.mutable_setup()->set_storage(v1::STORAGE_SELL);
  complete_setup(system, resources, recipe);
  recipe.mutable_setup()->set_scaling(v1::SCALING_SYMMETRIC);
  return recipe;
}

std::optional<Attempt> attempt_after_edits(const Attempt& planned, const System& system) {
  if (planned.recipe.iteration() != v1::ITERATION_CG || system.symmetric_changes()) return std::nullopt;
  Attempt attempt = planned;
  attempt.recipe.set_iteration(v1::ITERATION_GCR);
  attempt.recipe.set_restart(short_restart);
  attempt.description = describe(attempt.recipe);
  return attempt;
}

}  // namespace gabp::runtime
