#include <fmt/core.h>

#include "runtime/coordinator/coordinator.hpp"
#include "runtime/coordinator/correction.hpp"
#include "runtime/coordinator/vectors.hpp"

namespace gabp {

using namespace runtime;

namespace {

// A run that reached its target but left the true residual short is repeated while it gains this much.
constexpr double refinement_gain = 0.7;
// A run that stalled after gaining this much had only run out of digits.
constexpr double exhausted_gain = 1e-11;
constexpr double augmented_refinement_gain = 0.9999;

// An iterate that is nearer the answer can have a larger residual, but not by more than this.
constexpr double tolerable_rise = 1e3;

constexpr const char* inconsistent =
    "the matrix is singular and the system is inconsistent: no x satisfies it; check b, or use --ridge for a "
    "least-squares answer";

void fail(Report& report, Status status, std::string hint) {
  report.status = status;
  report.hint = std::move(hint);
}

}  // namespace

void Solver::Coordinator::converge(State& state, Report& report) {
  std::size_t first_attempt = attempt_;
  bool warm = state.defect.relative() != 1;
  while (!state.defect.satisfied()) {
    if (const auto verdict = watch_.verdict()) {
      fail(report, *verdict,
           *verdict == Status::cancelled ? "the solve was interrupted"
                                         : "the time ran out; raise --time-limit");
      break;
    }
    if (report.iterations >= options_.max_iterations) {
      fail(report, Status::iteration_limit,
           "the iterations ran out; raise --max-iterations, or loosen --tol");
      break;
    }
    const double before = state.defect.distance();
    const v1::Outcome outcome = make_attempt(state, report);
    const double gain = job_ && job_setup_.shift > 0 && job_setup_.structure == v1::STRUCTURE_BELIEFS
                            ? augmented_refinement_gain
                            : refinement_gain;
    const bool refining =
        state.defect.distance() < (outcome == v1::OUTCOME_REACHED ? gain : exhausted_gain) * before;
    if (state.defect.satisfied() || refining || outcome == v1::OUTCOME_STOPPED ||
        outcome == v1::OUTCOME_ITERATION_LIMIT)
      continue;
    if (state.defect.at_rounding_level() && std::exchange(warm, false)) {
      // A guess can bring a huge part in a null space, whose rounding errors no correction removes.
      start(state, state.b, {});
    } else if (!system_.changes().empty()) {
      fold_changes(state);
      first_attempt = attempt_;
    } else if (!move_on(state, report, outcome)) {
      attempt_ = 0;
      break;
    }
  }
  state.solved = state.defect.satisfied();
  if (state.solved && attempt_ > first_attempt) {
    report.choice += fmt::format(
        ", after {} fell short",
        attempts_[first_attempt].description.substr(0, attempts_[first_attempt].description.find(", as ")));
  }
}

bool Solver::Coordinator::move_on(State& state, Report& report, v1::Outcome outcome) {
  const Attempt& attempt = attempts_[attempt_];
  const bool direct = attempt.method == Method::direct;
  if ((direct && factor_ && factor_->singular() && !system_.least_squares() &&
       !state.defect.at_rounding_level()) ||
      provably_inconsistent(system_, state.b, state.defect.target())) {
    fail(report, Status::singular, inconsistent);
    return false;
  }
  const bool last = attempt_ + 1 == attempts_.size() || (direct && factor_);
  if (state.defect.at_rounding_level() && (last || options_.tolerance < 1e-13)) {
    fail(report, Status::stagnated,
         "the residual is as small as double precision can make it for this system; loosen --tol");
    return false;
  }
  if (!last) {
    ++attempt_;
    return true;
  }
  const std::string advice =
      attempt.advice + (factor_refusal_.empty() ? "" : "; elimination was not tried: " + factor_refusal_);
  if (outcome == v1::OUTCOME_DIVERGED) {
    fail(report, Status::diverged, "the residual grew without bound: " + advice);
  } else if (outcome == v1::OUTCOME_ZERO_PIVOT) {
    fail(report, Status::zero_pivot, "a node met a zero pivot: " + advice);
  } else {
    fail(report, Status::stagnated, "the residual stopped shrinking: " + advice);
  }
  return false;
}

void Solver::Coordinator::with_job(const std::function<void()>& work) {
  try {
    work();
  } catch (const Abandoned&) {
    job_.reset();
  } catch (const WorkerLost&) {
    job_.reset();
  } catch (...) {
    job_.reset();
    throw;
  }
}

v1::Outcome Solver::Coordinator::make_attempt(State& state, Report& report) {
  v1::Outcome outcome = v1::OUTCOME_STOPPED;
  try {
    if (!system_.changes().empty() && new_setup_pays()) fold_changes(state);
    report.method = attempts_[attempt_].method;
    report.choice = attempts_[attempt_].description;
    with_job([&] {
      prepare();
      outcome = report.method == Method::direct ? eliminate(state, report) : run_nodes(state, report);
    });
  } catch (const FactorTooLarge& refusal) {
    if (options_.method == Method::direct) throw;
    factor_refusal_ = refusal.what();
    return v1::OUTCOME_STAGNATED;
  }
  return outcome;
}

v1::Outcome Solver::Coordinator::run_nodes(State& state, Report& report) {
  send_changes();
  collect_traffic(report);
  Attempt attempt = attempts_[attempt_];
  const bool stale = !system_.changes().empty();
  if (stale && attempt.solve.iteration() == v1::ITERATION_CG && !system_.symmetric_now()) {
    attempt.solve.set_iteration(v1::ITERATION_GCR);
    attempt.solve.set_restart(10);
    report.choice.replace(0, 2, "GCR");
  }
  const std::int64_t before = report.iterations;
  const std::int64_t left = options_.max_iterations - before;
  Correction correction{{system_, state.defect, state.x, watch_, report}, *job_, attempt};
  // CG's error shrinks in the energy norm at every step, even while its residual is above the first.
  const bool monotone = attempt.solve.iteration() == v1::ITERATION_CG &&
                        (!system_.plain() || system_.for_nodes().profile().one_signed());
  v1::Outcome outcome{};
  try {
    outcome = correction.run(stale ? std::min(left, 2 * fresh_iterations_ + 10) : left, deployment_.remote());
  } catch (...) {
    report.messages += correction.messages_so_far();
    Vector latest = correction.take_checkpoint();
    if (!latest.empty()) adopt(state, std::move(latest), true);
    throw;
  }
  collect_traffic(report);
  const bool cut_short = outcome == v1::OUTCOME_STOPPED || outcome == v1::OUTCOME_ITERATION_LIMIT;
  adopt(state, correction.take_answer(), cut_short && monotone);
  const std::int64_t spent = report.iterations - before;
  if (attempt.solve.iteration() == v1::ITERATION_TREE)
    watch_.announce(report.iterations, state.defect.relative(), report.messages);
  if (stale) {
    excess_iterations_ += std::max<std::int64_t>(0, spent - fresh_iterations_);
  } else {
    fresh_iterations_ = std::max(fresh_iterations_, spent);
  }
  return outcome == v1::OUTCOME_ITERATION_LIMIT && spent < left ? v1::OUTCOME_STAGNATED : outcome;
}

v1::Outcome Solver::Coordinator::eliminate(State& state, Report& report) {
  report.actors = 0;
  report.levels = 1;
  // A correction would keep whatever the guess has in a null space, or get the ridge wrong.
  const std::span<const double> right_side = system_.plain() ? state.defect.values() : state.b;
  const std::vector<double> found = factor_->solve(right_side);
  Vector x(found.begin(), found.end());
  if (system_.plain()) std::transform(x.begin(), x.end(), state.x.begin(), x.begin(), std::plus{});
  adopt(state, std::move(x), false);
  watch_.announce(++report.iterations, state.defect.relative(), report.messages);
  return v1::OUTCOME_REACHED;
}

void Solver::Coordinator::adopt(State& state, Vector x, bool trusted) {
  const double before = state.defect.distance();
  state.defect.evaluate(system_, state.b, x);
  const double after = state.defect.distance();
  const bool finite = std::isfinite(after) && all_finite(x, deployment_.engine());
  if (finite && after < (trusted ? tolerable_rise : 1) * before) {
    state.x = std::move(x);
  } else {
    state.defect.evaluate(system_, state.b, state.x);
  }
}

}  // namespace gabp
