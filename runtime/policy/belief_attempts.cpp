#include "runtime/policy/belief_attempts.hpp"

#include <fmt/core.h>

#include <array>
#include <gabp/result.hpp>

#include "runtime/inspect/inspection.hpp"
#include "runtime/inspect/relaxation.hpp"
#include "runtime/policy/validation.hpp"

namespace gabp::runtime {
namespace {

using namespace thresholds;

constexpr const char* try_loading =
    "try --loading auto, which converges on any definite matrix, or --method auto";

/// Whoever asks for a form that only single variables have, or divides the rows, gets the paper's method.
/// So does a small or dense matrix, in which any few rows look like a point.
int variables_per_belief(const System& system, const Options& options) {
  if (options.method != Method::gabp) return 1;
  if (options.block_size > 0) return options.block_size;
  const bool mesh = system.plain() && system.nonzeros() < sparse_share * system.rows() * system.rows();
  if (!mesh || needs_single_variables(options) || options.rows_per_actor > 0) return 1;
  const Points points = system.points(options);
  return points.dense ? points.size : 1;
}

/// All but the schedule.
Attempt first_attempt(const System& system, const Options& options) {
  const bool gabp = options.method == Method::gabp;
  // Plain sweeps may make no headway until information has crossed the graph.
  const Patience patience =
      system.plain() ? Patience{100 + 2 * std::int64_t{breadth_first(system.graph()).depth}, 1.0001}
                     : Patience{50, 1.1};
  Attempt attempt = plan_attempt(options.method, gabp ? v1::ITERATION_GABP : v1::ITERATION_CLASSICAL,
                                 patience, {}, options);
  v1::Recipe& recipe = attempt.recipe;
  const std::int64_t variables =
      system.plain() ? system.rows() : std::int64_t{system.rows()} + system.columns();
  v1::Placement& placement = *recipe.mutable_setup()->mutable_placement();
  const int block_size = variables_per_belief(system, options);
  placement.set_block_size(block_size);
  if (options.rows_per_actor == 0 && variables <= one_row_per_actor_up_to)
    placement.set_rows_per_actor(block_size);
  recipe.set_broadcast(options.messages == Messages::broadcast);
  recipe.set_damping(options.damping);
  recipe.set_omega(options.method != Method::sor ? 1 - options.damping
                   : options.omega               ? *options.omega
                                                 : estimate_sor_weight(system.matrix()));
  if (gabp) attempt.description = recipe.broadcast() ? ", broadcast messages" : ", per-edge messages";
  if (block_size > 1) attempt.description += fmt::format(" between points of {} unknowns", block_size);
  if (options.method == Method::sor) attempt.description = fmt::format(", omega {:.4g}", recipe.omega());
  const bool loadable = gabp && system.plain();
  attempt.advice =
      loadable ? fmt::format("{}; plain GaBP converges only on some (see `gabp inspect`)", try_loading)
               : fmt::format("{} converges only on some matrices (see `gabp inspect`); {}",
                             to_string(options.method), try_auto);
  return attempt;
}

/// The paper's construction needs a shift on its diagonal. Refinement removes the part that the user did
/// not ask for, the faster the smaller it is; but GaBP is sure to converge only once it is as large as the
/// matrix.
std::vector<Attempt> with_shifts(Attempt attempt, const System& system) {
  const double unit = std::abs(system.facts().unit());
  std::vector<double> rows(system.rows());
  std::vector<double> columns(system.columns());
  system.original_rows().for_each_entry([&](Index row, Index column, double value) {
    rows[row] += unit * std::abs(value);
    columns[column] += unit * std::abs(value);
  });
  const double bound = std::ranges::max(rows) * std::ranges::max(columns);
  const double asked = system.ridge() * unit * unit;
  attempt.description += ", on the augmented system";
  attempt.recipe.mutable_setup()->set_form(v1::FORM_AUGMENTED);
  std::vector<Attempt> attempts;
  for (double shift = asked > 0 ? asked : 1e-5 * bound;; shift = std::max(10 * shift, 1e-5 * bound)) {
    attempts.emplace_back(attempt).recipe.mutable_setup()->set_shift(shift);
    if (!(shift < bound)) return attempts;
  }
}

/// Johnson, Bickson and Dolev correct by Richardson's iteration. A Krylov method does the same far sooner.
std::vector<Attempt> with_loading(Attempt attempt, const System& system, Loading loading) {
  v1::Recipe& recipe = attempt.recipe;
  recipe.set_patience(patient.window);
  recipe.set_gain(patient.gain);
  recipe.set_inner_reduction(inner_reduction);
  recipe.set_restart(long_restart(system.rows()));
  v1::Setup& setup = *recipe.mutable_setup();
  setup.set_preconditioner(v1::PRECONDITIONER_LOADED_GABP);
  setup.set_storage(v1::STORAGE_SELL);
  setup.set_loading(loading.share.value_or(0));
  setup.set_least_dominance(loading.share ? 0 : loaded_dominance);
  attempt.advice = loading.share ? "the load may be too small; raise --loading, or make it auto"
                                 : fmt::format("A may not be definite, or too ill-conditioned; {}", try_auto);
  std::vector<Attempt> attempts;
  for (const v1::Iteration outer : {v1::ITERATION_CG, v1::ITERATION_GCR}) {
    if (outer == v1::ITERATION_CG && !system.facts().nearly_symmetric) continue;
    attempts.emplace_back(attempt).recipe.set_iteration(outer);
    attempts.back().description +=
        fmt::format(", with diagonal loading corrected by {}", outer == v1::ITERATION_CG ? "CG" : "GCR");
  }
  return attempts;
}

std::vector<Attempt> with_accelerator(std::vector<Attempt> attempts, const System& system,
                                      Acceleration kind) {
  const Attempt plain = attempts.front();
  for (Attempt& each : attempts) {
    each.description += ", accelerated";
    each.recipe.set_acceleration(std::array{v1::ACCELERATION_NONE, v1::ACCELERATION_AITKEN,
                                            v1::ACCELERATION_STEFFENSEN, v1::ACCELERATION_ANDERSON}
                                     .at(static_cast<int>(kind)));
  }
  if (kind == Acceleration::anderson && system.plain()) attempts.push_back(plain);
  return attempts;
}

/// A window of so many sweeps, in the run's own verdicts.
std::int64_t window_of(const v1::Recipe& recipe, std::int64_t sweeps) {
  return nodes::runs_free(recipe) ? std::max(least_waves, sweeps / nodes::turns_per_wave) : sweeps;
}

Attempt scheduled(Attempt attempt, Schedule schedule) {
  attempt.schedule = schedule;
  attempt.description.insert(0, fmt::format("{} schedule", to_string(schedule)));
  attempt.recipe.set_schedule(std::array{v1::SCHEDULE_ASYNC, v1::SCHEDULE_SERIAL, v1::SCHEDULE_PARALLEL}.at(
      static_cast<int>(schedule)));
  attempt.recipe.set_patience(window_of(attempt.recipe, attempt.recipe.patience()));
  return attempt;
}

Schedule schedule_for(const Options& options) {
  if (options.method != Method::gabp)
    return options.method == Method::jacobi ? Schedule::parallel : Schedule::serial;
  const Schedule asked = options.schedule.value_or(Schedule::async);
  const bool needs_sweeps = options.trace || options.acceleration != Acceleration::none;
  return asked == Schedule::async && needs_sweeps ? Schedule::serial : asked;
}

}  // namespace

std::vector<Attempt> belief_attempts(const System& system, const Options& options) {
  const Attempt first = first_attempt(system, options);
  std::vector<Attempt> kinds = !system.plain()   ? with_shifts(first, system)
                               : options.loading ? with_loading(first, system, *options.loading)
                                                 : std::vector{first};
  if (options.acceleration != Acceleration::none)
    kinds = with_accelerator(std::move(kinds), system, options.acceleration);
  const Schedule schedule = schedule_for(options);
  // An automatic load makes the inner runs converge in any order.
  const bool order_matters = !options.loading || options.loading->share;
  std::vector<Attempt> attempts;
  for (const Attempt& kind : kinds) {
    attempts.push_back(scheduled(kind, schedule));
    if (schedule == Schedule::async && order_matters)
      attempts.emplace_back(scheduled(kind, Schedule::serial)).after_free_run = true;
  }
  return attempts;
}

double guaranteed_window(const Attempt& attempt, const System& system) {
  if (!system.plain() || !nodes::passes_beliefs(attempt.recipe) || attempt.method == Method::sor) return 0;
  const Inspection found = inspect(system.matrix());
  const double radius = found.walk_radius.value_or(1);
  // Any other guarantee is GaBP's on a tree, which news crosses in at most a sweep for each row.
  if (!found.guaranteed || (radius >= 1 && attempt.method != Method::gabp)) return 0;
  return guaranteed_decay * (radius < 1 ? 1 / (1 - radius) : system.rows()) / (1 - attempt.recipe.damping());
}

bool lengthen_window(Attempt& attempt, double longest) {
  attempt.advice =
      fmt::format("{} converges on this matrix, but rounding spoils its last digits; loosen --tol, or {}",
                  to_string(attempt.method), try_auto);
  v1::Recipe& recipe = attempt.recipe;
  if (recipe.patience() >= window_of(recipe, static_cast<std::int64_t>(std::min(longest, 1e15))))
    return false;
  recipe.set_patience(window_growth * recipe.patience());
  return true;
}

}  // namespace gabp::runtime
