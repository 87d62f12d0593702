#include "runtime/coordinator/strategy.hpp"

#include <fmt/core.h>

#include <array>
#include <gabp/error.hpp>
#include <gabp/result.hpp>
#include <utility>

#include "runtime/coordinator/validation.hpp"
#include "runtime/inspect/relaxation.hpp"
#include "runtime/placement/graph.hpp"

namespace gabp::runtime {
namespace {

constexpr Index one_row_per_actor_up_to = 10'000;
// Below this, single precision saves no time that anyone would notice.
constexpr std::int64_t single_precision_from = 100'000;
constexpr double single_precision_range = 1e10;
constexpr Index few_columns = 50;
constexpr double heavy_weight = 1e4;
// With levels GCR needs little memory of earlier steps, and least under diagonal dominance.
constexpr std::int64_t short_restart = 10;
constexpr std::int64_t shortest_restart = 4;
// The numbers that GCR's basis may hold, however few the rows.
constexpr std::int64_t basis_budget = 8'000'000;

/// How soon an attempt is given up: when two windows of iterations each gain less than this.
struct Patience {
  std::int64_t window;
  double gain;
};
constexpr Patience brisk_with_levels{25, 4};
constexpr Patience brisk{300, 2};
constexpr Patience patient_with_levels{200, 1.1};
constexpr Patience patient{1500, 1.1};

constexpr const char* try_auto = "try --method auto, which falls back on stronger methods";

Attempt attempt_with(Method method, Setup setup, v1::Iteration iteration, Patience patience,
                     std::string description) {
  Attempt attempt{method, setup, {}, std::move(description), try_auto};
  attempt.solve.set_iteration(iteration);
  attempt.solve.set_patience(patience.window);
  attempt.solve.set_gain(patience.gain);
  return attempt;
}

Attempt direct_attempt() {
  return {Method::direct,
          {},
          {},
          "sparse elimination with refinement",
          "the matrix is too ill-conditioned for this tolerance"};
}

Attempt tree_attempt(const Options& options) {
  Attempt attempt = attempt_with(Method::gabp, {.rows_per_actor = options.rows_per_actor}, v1::ITERATION_TREE,
                                 patient, "one pass in and one out, as the graph is a tree");
  attempt.solve.set_schedule(v1::SCHEDULE_SERIAL);
  return attempt;
}

/// Plain sweeps may make no headway until information has crossed the graph.
Patience patience_for_sweeps(const Matrix& graph) {
  return {100 + 2 * std::int64_t{breadth_first(graph).depth}, 1.0001};
}

Attempt belief_attempt(const System& system, const Options& options) {
  const Matrix& a = system.matrix();
  const std::int64_t variables = system.plain() ? a.rows() : std::int64_t{a.rows()} + a.columns();
  Setup setup{.rows_per_actor = options.rows_per_actor};
  if (setup.rows_per_actor == 0 && variables <= one_row_per_actor_up_to) setup.rows_per_actor = 1;
  const Patience patience = system.plain() ? patience_for_sweeps(system.graph()) : Patience{50, 1.1};
  const bool gabp = options.method == Method::gabp;
  Attempt attempt =
      attempt_with(options.method, setup, gabp ? v1::ITERATION_GABP : v1::ITERATION_CLASSICAL, patience, {});
  const Schedule implied = gabp                               ? Schedule::async
                           : options.method == Method::jacobi ? Schedule::parallel
                                                              : Schedule::serial;
  const auto schedule = static_cast<int>(options.schedule.value_or(implied));
  const auto acceleration = static_cast<int>(options.acceleration);
  v1::Solve& solve = attempt.solve;
  solve.set_schedule(std::array{v1::SCHEDULE_ASYNC, v1::SCHEDULE_SERIAL, v1::SCHEDULE_PARALLEL}.at(schedule));
  solve.set_acceleration(std::array{v1::ACCELERATION_NONE, v1::ACCELERATION_AITKEN,
                                    v1::ACCELERATION_STEFFENSEN, v1::ACCELERATION_ANDERSON}
                             .at(acceleration));
  solve.set_broadcast(options.messages == Messages::broadcast);
  solve.set_damping(options.damping);
  solve.set_omega(options.method != Method::sor ? 1 - options.damping
                  : options.omega               ? *options.omega
                                                : estimate_sor_weight(a));
  solve.set_trace(options.trace != nullptr);

  attempt.description = fmt::format("{} schedule", std::array{"async", "serial", "parallel"}.at(schedule));
  if (gabp) attempt.description += solve.broadcast() ? ", broadcast messages" : ", per-edge messages";
  if (options.method == Method::sor) attempt.description += fmt::format(", omega {:.4g}", solve.omega());
  attempt.advice = fmt::format("{} converges only on some matrices (see `gabp inspect`); {}",
                               to_string(options.method), try_auto);
  return attempt;
}

/// The paper's construction needs a shift on its diagonal. Refinement removes the part that the user did not
/// ask for, the faster the smaller it is; but GaBP is sure to converge only once it is as large as the
/// matrix.
std::vector<Attempt> augmented_attempts(const System& system, const Attempt& base) {
  const double unit = std::abs(system.profile().unit());
  double bound = 1;
  for (const Matrix* matrix : {&system.matrix(), &system.transposed()}) {
    double heaviest = 0;
    for (Index row = 0; row < matrix->rows(); ++row) {
      double weight = 0;
      for (auto k = matrix->offsets()[row]; k < matrix->offsets()[row + 1]; ++k)
        weight += unit * std::abs(matrix->values()[k]);
      heaviest = std::max(heaviest, weight);
    }
    bound *= heaviest;
  }
  std::vector<Attempt> attempts;
  const double asked = system.ridge() * unit * unit;
  for (double shift = asked > 0 ? asked : 1e-5 * bound;; shift = std::max(10 * shift, 1e-5 * bound)) {
    Attempt& attempt = attempts.emplace_back(base);
    attempt.setup.shift = shift;
    attempt.description += ", on the augmented system";
    if (shift >= bound) return attempts;
  }
}

std::vector<Attempt> belief_attempts(const System& system, const Options& options) {
  const Attempt plain = belief_attempt(system, options);
  std::vector<Attempt> attempts = system.plain() ? std::vector{plain} : augmented_attempts(system, plain);
  if (options.acceleration == Acceleration::none) return attempts;
  for (Attempt& attempt : attempts) attempt.description += ", accelerated";
  if (options.acceleration == Acceleration::anderson && system.plain()) {
    attempts.push_back(plain);
    attempts.back().solve.set_acceleration(v1::ACCELERATION_NONE);
  }
  return attempts;
}

Attempt normal_attempt(const System& system, const Options& options, Patience patience) {
  const double unit = system.profile().unit();
  const Setup setup{.structure = v1::STRUCTURE_NORMAL_EQUATIONS,
                    .rows_per_actor = options.rows_per_actor,
                    .shift = system.ridge() * unit * unit};
  Attempt attempt = attempt_with(Method::krylov, setup, v1::ITERATION_CG, patience,
                                 system.least_squares() ? "CG on the normal equations, for least squares"
                                                        : "CG on the normal equations, for the least norm");
  // Scaling the columns changes which of a rank-deficient system's solutions is found, so it must be worth
  // it.
  attempt.solve.set_scale_by_diagonal(!system.least_squares() || !system.guards().empty());
  return attempt;
}

bool strongly_damped(const System& system) {
  return static_cast<double>(system.profile().damped_rows) >= most_rows * system.matrix().rows();
}

bool fits_single_precision(const System& system) {
  const Profile& profile = system.profile();
  // Rounding would give a singular Laplacian's null space an eigenvalue of either sign.
  return system.matrix().nonzeros() >= single_precision_from && profile.balanced_rows < profile.rows &&
         profile.largest <= single_precision_range * profile.smallest_row;
}

bool suits_single_precision(const System& system) {
  const Profile& profile = system.profile();
  return fits_single_precision(system) &&
         (static_cast<double>(profile.dominant_rows) >= most_rows * profile.rows ||
          (profile.nearly_symmetric && profile.one_signed() && profile.keeps_constants()));
}

/// The sweep alone or with levels: the Krylov method that suits the matrix, then those that ask less of it.
void add_krylov_attempts(const System& system, const Options& options, Method method, bool last_resort,
                         const std::string& reason, std::vector<Attempt>& attempts) {
  const Profile& profile = system.profile();
  const Index rows = system.matrix().rows();
  const bool levels = method == Method::multilevel;
  const bool definite = profile.nearly_symmetric && profile.one_signed();
  Setup setup{.structure = levels ? v1::STRUCTURE_MULTILEVEL : v1::STRUCTURE_ONE_LEVEL,
              .gauss_seidel = options.smoother == Smoother::gauss_seidel,
              .rows_per_actor = options.rows_per_actor};
  const Patience quick = levels ? brisk_with_levels : brisk;
  const Patience slow = levels ? patient_with_levels : patient;
  const auto add = [&](v1::Iteration iteration, const char* name, Patience patience,
                       std::int64_t restart = 0) {
    attempts.push_back(attempt_with(
        method, setup, iteration, patience,
        fmt::format("{} with the {} sweep as {}{}", name, setup.gauss_seidel ? "Gauss-Seidel" : "GaBP",
                    levels ? "smoother" : "preconditioner", reason)));
    attempts.back().solve.set_restart(static_cast<int>(restart));
  };
  const auto add_suited = [&](Patience patience) {
    if (profile.nearly_symmetric) return add(v1::ITERATION_CG, "CG", patience);
    if (levels)
      return add(v1::ITERATION_GCR, "GCR", patience,
                 setup.single_precision ? shortest_restart : short_restart);
    add(v1::ITERATION_BICGSTAB, "BiCGStab", patience);
  };
  const bool scattered = !levels && system.matrix().nonzeros() > tiled_expander_entries && system.expander();
  setup.single_precision = suits_single_precision(system);
  if (scattered && !profile.nearly_symmetric && profile.one_signed() && fits_single_precision(system) &&
      options.smoother != Smoother::gabp) {
    // Few edges of such a graph go both ways, and only those carry a precision.
    const Setup general = std::exchange(setup, {.structure = v1::STRUCTURE_SPLIT,
                                                .single_precision = true,
                                                .gauss_seidel = true,
                                                .rows_per_actor = setup.rows_per_actor});
    add_suited(brisk_with_levels);
    setup = general;
  } else if (setup.single_precision) {
    add_suited(quick);
    if (!levels && definite && (scattered || strongly_damped(system)))
      attempts.back().setup.structure = v1::STRUCTURE_SPLIT;
  }
  setup.single_precision = false;
  add_suited(last_resort && definite ? slow : quick);
  const std::int64_t restart = std::clamp<std::int64_t>(basis_budget / rows / 2, 20, 400);
  add(v1::ITERATION_GCR, "GCR",
      last_resort ? Patience{std::max(slow.window / 3, restart), slow.gain}
                  : Patience{quick.window / 2, quick.gain},
      restart);
}

std::vector<Attempt> automatic_attempts(const System& system, const Options& options) {
  std::vector<Attempt> attempts;
  if (!system.plain()) {
    attempts = {normal_attempt(system, options, brisk), direct_attempt(),
                normal_attempt(system, options, patient)};
    // A small gradient says little about x in a fit of a few parameters, or one with heavily weighted rows.
    const Profile& profile = system.profile();
    const bool narrow = std::min(system.matrix().rows(), system.matrix().columns()) <= few_columns;
    if (narrow || (system.least_squares() && profile.largest > heavy_weight * profile.smallest_row)) {
      attempts.erase(attempts.begin());
      attempts.front().description +=
          narrow ? ", as the matrix is narrow" : ", as some rows far outweigh others";
    }
  } else {
    const Profile& profile = system.profile();
    if (system.forest()) attempts.push_back(tree_attempt(options));
    const char* against_levels = nullptr;
    if (strongly_damped(system)) {
      against_levels = ", as the diagonal is strong enough for one level";
    } else if (!profile.one_signed()) {
      against_levels = ", as the diagonal has zeros or mixed signs";
    } else if (system.expander()) {
      against_levels = ", as coarsening would only fill this graph in";
    }
    if (against_levels == nullptr) {
      add_krylov_attempts(system, options, Method::multilevel, false,
                          ", as the diagonal is too weak for one level", attempts);
      attempts.pop_back();
    }
    add_krylov_attempts(system, options, Method::krylov, false,
                        against_levels == nullptr ? "" : against_levels, attempts);
    attempts.push_back(direct_attempt());
    std::vector<Attempt> last;
    add_krylov_attempts(system, options, Method::krylov, true, "", last);
    attempts.insert(attempts.end(), last.end() - 2, last.end());
  }
  for (Attempt& attempt : attempts)
    attempt.advice = "the matrix may be singular, or too ill-conditioned for this tolerance";
  return attempts;
}

}  // namespace

std::vector<Attempt> plan_attempts(const System& system, const Options& options) {
  const Method method = options.method;
  if (method == Method::automatic) return automatic_attempts(system, options);
  if (method == Method::direct) return {direct_attempt()};
  if (options.smoother) system.require_plain("--smoother");
  if (options.trace) system.require_plain("a trace");
  if (method != Method::gabp && method != Method::krylov)
    system.require_plain(fmt::format("--method {}", to_string(method)));
  if (passes_beliefs(method)) return belief_attempts(system, options);
  if (!system.plain()) return {normal_attempt(system, options, patient)};
  std::vector<Attempt> attempts;
  add_krylov_attempts(system, options, method, true, "", attempts);
  return attempts;
}

Attempt plan_variances(const System& system, const Options& options) {
  Attempt attempt = tree_attempt(options);
  if (!system.forest()) {
    attempt.solve.set_iteration(v1::ITERATION_PRECISIONS);
    attempt.solve.set_patience(100);
  }
  attempt.solve.set_variances(true);
  return attempt;
}

}  // namespace gabp::runtime
