#include "nodes/peer/judge.hpp"

#include <fmt/core.h>

#include "nodes/support/sums.hpp"

namespace gabp::nodes {
namespace {

// A weak direction of A has a random part of about 1 in the scaled probe. This much residual hides it with
// about this chance.
constexpr double resolved_probe = 1e-4;
// The peers go on until the estimated error is within so many tolerances, and at least has its first digits.
constexpr double error_goal = 1e3;
constexpr double loosest_error_goal = 0.01;

// Beliefs must keep within this factor of a residual that shrinks by the other each round.
constexpr double envelope_slack = 10;
constexpr double slowest_rate = 0.9;
constexpr int rounds_of_grace = 3;
// Around loops, the probe's growth shows divergence even while A keeps changing.
constexpr double hopeless_growth = 1e6;

// Conjugate gradients need only the last move, until rounding has stalled them for so many rounds. With all
// directions kept, a method may still gain nothing until those have run out.
constexpr int long_idle = 200;
constexpr int most_idle_rounds = long_idle + 2 * most_directions;
// Within this factor of what rounding leaves, a few idle rounds show that no more is to be had.
constexpr double near_rounding = 100;
constexpr int idle_near_rounding = 20;
constexpr int most_futile_checks = 4;
constexpr double least_backward_error = 1e-13;

double quotient(double size, double reference) {
  return size == 0 ? 0 : std::min(size / reference, std::numeric_limits<double>::max());
}

}  // namespace

void Judge::Progress::note(const wire::Measures& measures, bool verified) {
  const double residual = measures.scaled_residual();
  ++rounds;
  rounds_since_best = residual < slowest_rate * best ? 0 : rounds_since_best + 1;
  was_long_idle = was_long_idle || rounds_since_best > long_idle;
  patience = residual < near_rounding * measures.rounding() ? idle_near_rounding
                                                            : std::max(most_idle_rounds, rounds / 2);
  // Provisional residuals may have been too low.
  if (rounds_since_best == 0 || (verified && asked_to_verify)) best = residual;
  if (verified) {
    backward_error = measures.backward_error();
    checks_since_best = backward_error < best_backward_error ? 0 : checks_since_best + 1;
    best_backward_error = std::min(best_backward_error, backward_error);
  }
  if (!verified || !std::exchange(asked_to_verify, false)) return;
  ++checks;
  futile_checks = 2 * residual < best_verified ? 0 : futile_checks + 1;
  best_verified = std::min(best_verified, residual);
}

bool Judge::Progress::lags(double tolerance) const {
  return backward_error > std::max(tolerance, least_backward_error) && checks_since_best < idle_near_rounding;
}

bool Judge::Progress::stalled() const {
  return futile_checks >= most_futile_checks || rounds_since_best > patience;
}

bool Judge::Progress::too_slow(double residual) {
  const double slack = envelope_slack * residual;
  envelope = grace > 0 ? (grace == rounds_of_grace ? slack : std::max(envelope, slack))
                       : std::min(slowest_rate * envelope, slack);
  grace = std::max(grace - 1, 0);
  return residual > envelope || stalled();
}

void Judge::measure(const wire::Sums& sums) {
  const bool beliefs = iteration_ == wire::ITERATION_BELIEFS;
  Sides<bool> exhausted{};
  for (const Side side : both_sides) {
    const wire::Measures& measures = side_of(sums, side);
    if (sums.a_changed() || (side == solution_side && sums.b_changed()) || (beliefs && sums.gains_moving()))
      progress_[side] = {.grace = rounds_of_grace};
    progress_[side].note(measures, !sums.provisional());
    exhausted[side] =
        measures.scaled_residual() <= measures.rounding() || (!beliefs && progress_[side].stalled());
  }
  const bool resolved = sums.probe().scaled_residual() <= resolved_probe;
  // A residual below its own rounding proves nothing more.
  const double uncertain = std::max(sums.solution().scaled_residual(), sums.solution().rounding());
  const double error = quotient(uncertain, sums.solution().largest()) * sums.probe().largest();
  relative_residual_ = quotient(sums.solution().residual(), sums.b_norm());
  error_estimate_ = resolved ? std::min(error, 1.0) : 1;
  const bool accurate = error <= std::min(error_goal * sums.tolerance(), loosest_error_goal) ||
                        (!resolved && exhausted[probe_side]);
  // Beliefs treat each independent system alike and need no orders to go on, but an outer method does.
  const bool lags = !beliefs && progress_[solution_side].lags(sums.tolerance());
  done_[solution_side] =
      (relative_residual_ <= sums.tolerance() && accurate && !lags) || exhausted[solution_side];
  done_[probe_side] = resolved || exhausted[probe_side];
}

bool Judge::beliefs_have_failed(const wire::Sums& sums) {
  // On a tree, one repeat leaves only the rounding in the gains, and that takes residuals to mend.
  const bool at_best = population_.tree && !sums.lacks_gains() && !sums.provisional() &&
                       progress_[solution_side].checks > 1 && relative_residual_ <= sums.tolerance();
  bool failed = sums.outer() || sums.breakdown() || (at_best && !done_[solution_side]);
  for (const Side side : both_sides) {
    if (done_[side]) progress_[side].envelope = HUGE_VAL;
    if (!done_[side] && progress_[side].too_slow(side_of(sums, side).scaled_residual())) failed = true;
  }
  const double first_probe = std::sqrt(static_cast<double>(population_.rows));
  return failed || (!population_.tree && sums.probe().scaled_residual() > hopeless_growth * first_probe);
}

void Judge::begin_outer_method(const wire::Sums& sums, wire::Orders& orders) {
  iteration_ = wire::ITERATION_CG;
  progress_ = {};
  // Diverging beliefs leave an x that is worse than none.
  const bool probe_grew =
      sums.probe().scaled_residual() > 2 * std::sqrt(static_cast<double>(population_.rows));
  orders.mutable_solution()->set_from_zero(sums.breakdown() || (!sums.outer() && relative_residual_ > 1));
  orders.mutable_probe()->set_from_zero(sums.breakdown() || (!sums.outer() && probe_grew));
}

bool Judge::plan_step(const wire::Sums& sums, Side side, wire::Step& step) {
  const wire::Measures& measures = side_of(sums, side);
  Projection& projection = projections_[side];
  // After a change of A, only a direction from this round has its true product.
  if (sums.a_changed()) projection = {};
  const std::size_t outdated = measures.right_size() - projection.size() - (measures.row().empty() ? 0 : 1);
  const auto current = [outdated](const auto& products) { return span_of(products).subspan(outdated); };
  const Projection::Growth growth =
      measures.row().empty() ? Projection::Growth::definite
                             : projection.extend(current(measures.row()), current(measures.column()));
  const bool singular = growth == Projection::Growth::singular;
  const Values coefficients =
      done_[side] || singular ? Values{} : projection.solve(current(measures.right()));
  if (!coefficients.empty() && all_finite(coefficients)) {
    step.mutable_coefficients()->Resize(static_cast<int>(outdated), 0);
    append<double>(*step.mutable_coefficients(), coefficients);
  }
  const bool short_recurrence = iteration_ == wire::ITERATION_CG && !progress_[side].was_long_idle;
  step.set_extend(!done_[side] && !singular);
  step.set_restart(singular || sums.a_changed() || sums.full() ||
                   projection.size() >= (short_recurrence ? 2 : most_directions));
  progress_[side].asked_to_verify = progress_[side].asked_to_verify || singular;
  if (step.restart()) projection = {};
  if (step.restart() && !step.coefficients().empty()) {
    const Values energy{dot(coefficients, current(measures.right()))};
    if (projection.extend(energy, energy) == Projection::Growth::singular) step.clear_coefficients();
  }
  return growth != Projection::Growth::not_definite;
}

void Judge::plan_steps(const wire::Sums& sums, wire::Orders& orders) {
  bool definite = true;
  for (const Side side : both_sides)
    definite = plan_step(sums, side, mutable_side_of(orders, side)) && definite;
  if (definite || iteration_ == wire::ITERATION_FOM) return;
  iteration_ = wire::ITERATION_FOM;
  projections_ = {};
  for (const Side side : both_sides) {
    mutable_side_of(orders, side).clear_coefficients();
    mutable_side_of(orders, side).set_restart(true);
  }
}

bool Judge::complete(const wire::Sums& sums) const {
  return sums.missing().empty() && sums.unowned().empty() && population_.rows >= sums.expected_rows();
}

wire::Verdict Judge::verdict(const wire::Sums& sums, wire::Outcome outcome, const std::string& cause) const {
  wire::Verdict verdict;
  *verdict.mutable_wave() = sums.wave();
  verdict.set_outcome(outcome);
  verdict.set_cause(cause);
  verdict.set_missing(sums.missing());
  verdict.set_relative_residual(complete(sums) ? relative_residual_ : 1);
  verdict.set_error_estimate(complete(sums) ? error_estimate_ : 1);
  verdict.set_peers(population_.peers);
  verdict.set_rows(population_.rows);
  verdict.set_exact_gains(population_.tree && !sums.lacks_gains());
  return verdict;
}

wire::Verdict Judge::conclusion(const wire::Sums& sums) const {
  if (!complete(sums)) return verdict(sums, wire::OUTCOME_WAITING, sums.unowned());
  if (sums.breakdown()) return verdict(sums, wire::OUTCOME_DIVERGED, "x has grown beyond double precision");
  // Rounding alone may keep the residual of a right x above the tolerance.
  if (std::min(relative_residual_, error_estimate_) <= sums.tolerance())
    return verdict(sums, wire::OUTCOME_CONVERGED, "");
  return verdict(
      sums, wire::OUTCOME_STAGNATED,
      sums.solution().scaled_residual() <= sums.solution().rounding() && error_estimate_ < 1
          ? "rounding errors keep the residual above the tolerance; loosen it"
          : "the residual has stopped falling; the system may be singular, or too far from definite "
            "for peers");
}

std::variant<wire::Orders, wire::Verdict> Judge::rule(const wire::Sums& sums) {
  if (sums.has_census()) population_ = Population{sums.census()};
  if (!population_.conflict.empty()) return verdict(sums, wire::OUTCOME_CONFLICT, population_.conflict);
  // Those who have yet to come must hear of it too.
  if (!sums.singular().empty())
    return verdict(sums, complete(sums) ? wire::OUTCOME_SINGULAR : wire::OUTCOME_WAITING, sums.singular());
  const bool beliefs = iteration_ == wire::ITERATION_BELIEFS;
  measure(sums);
  if (!beliefs && sums.breakdown()) return conclusion(sums);
  const bool solved = done_[solution_side] && done_[probe_side] && !sums.breakdown();
  // Gains are final only once all have heard whether the peers form a tree.
  const bool settled = !sums.gains_moving() && !sums.has_census() &&
                       !(beliefs && progress_[solution_side].lags(sums.tolerance()));
  if (solved && settled && !sums.provisional()) return conclusion(sums);

  wire::Orders orders;
  // No iteration gets to exactly zero, which is the only x that a b of zeros allows.
  const bool wants_zero = sums.b_norm() == 0 && sums.solution().residual() > 0;
  if (!beliefs) plan_steps(sums, orders);
  if (beliefs && (beliefs_have_failed(sums) || wants_zero)) begin_outer_method(sums, orders);
  if (wants_zero) {
    orders.clear_solution();
    orders.mutable_solution()->set_from_zero(true);
    orders.mutable_solution()->set_restart(true);
    projections_[solution_side] = {};
  }
  const bool free = iteration_ == wire::ITERATION_BELIEFS;
  const bool at_rest =
      !sums.gains_moving() && (solved || (free && !sums.beliefs_moving() && sums.provisional()));
  for (Progress& progress : progress_) {
    progress.asked_to_verify = progress.asked_to_verify || at_rest;
    if (progress.asked_to_verify) orders.set_verify(true);
  }
  orders.set_iteration(iteration_);
  orders.set_resend(free && !solved && !sums.provisional());
  orders.set_tree(population_.tree && complete(sums));
  orders.set_complete(complete(sums));
  orders.set_missing(sums.missing());
  orders.set_relative_residual(complete(sums) ? relative_residual_ : 1);
  return orders;
}

}  // namespace gabp::nodes
