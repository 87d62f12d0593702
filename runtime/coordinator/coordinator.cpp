#include "runtime/coordinator/coordinator.hpp"

#include <fmt/core.h>

#include <gabp/error.hpp>

#include "runtime/coordinator/correction.hpp"
#include "runtime/support/machine.hpp"

namespace gabp {

using namespace runtime;

namespace {

// A run that reached its target but left the true residual short is repeated while it gains this much.
constexpr double refinement_gain = 0.7;
// A run that stalled after gaining this much had only run out of digits.
constexpr double exhausted_gain = 1e-11;
constexpr double augmented_refinement_gain = 0.9999;

constexpr const char* inconsistent =
    "the matrix is singular and the system is inconsistent: no x satisfies it; check b, or use --ridge for a "
    "least-squares answer";

bool all_finite(std::span<const double> values, Engine& engine) {
  std::atomic<bool> finite{true};
  engine.for_each_range(static_cast<Index>(values.size()), [&](Index first, Index end) {
    if (!std::all_of(&values[first], values.data() + end, [](double value) { return std::isfinite(value); }))
      finite = false;
  });
  return finite;
}

void check_vector(const char* name, std::span<const double> values, Index expected, const char* dimension,
                  Engine& engine) {
  if (std::ssize(values) != expected) {
    throw InputError{
        fmt::format("{} has {} values, but the matrix has {} {}", name, values.size(), expected, dimension)};
  }
  if (all_finite(values, engine)) return;
  const auto bad =
      std::find_if(values.begin(), values.end(), [](double value) { return !std::isfinite(value); });
  throw InputError{fmt::format("{} is not finite at index {}", name, bad - values.begin())};
}

/// Copies `source`, or writes zeros if it is empty.
Vector copy_of(std::span<const double> source, Index length, Engine& engine) {
  Vector copy(length);
  engine.for_each_range(length, [&](Index first, Index end) {
    if (source.empty()) {
      std::fill(&copy[first], copy.data() + end, 0.0);
    } else {
      std::copy(&source[first], source.data() + end, &copy[first]);
    }
  });
  return copy;
}

void fail(Report& report, Status status, std::string hint) {
  report.status = status;
  report.hint = std::move(hint);
}

}  // namespace

Solver::Coordinator::Coordinator(const Matrix& a, Options options)
    : options_{std::move(options)},
      system_{a, options_.ridge, deployment_.engine()},
      attempts_{plan_attempts(system_, options_)},
      state_{copy_of({}, a.rows(), deployment_.engine()), copy_of({}, a.columns(), deployment_.engine()),
             Defect{deployment_.engine(), options_.tolerance}} {
  try {
    prepare();
  } catch (const Abandoned&) {
    // The first solve reports why, or finishes the set-up.
  }
  unreported_setup_ = watch_.seconds();
}

void Solver::Coordinator::factorize() {
  if (factor_) return;
  factor_ = await([a = system_.matrix(), ridge = system_.ridge()] {
    return std::shared_ptr<const Factorization>{runtime::factorize(a, ridge, available_memory())};
  });
}

void Solver::Coordinator::prepare() {
  const Attempt& attempt = attempts_[attempt_];
  if (attempt.method == Method::direct ? factor_ != nullptr : job_ && job_setup_ == attempt.setup) return;
  const Stopwatch setting_up;
  job_.reset();
  if (attempt.method == Method::direct) {
    factorize();
  } else {
    job_ = deployment_.launch(system_, attempt.setup);
    job_setup_ = attempt.setup;
  }
  fresh_iterations_ = excess_iterations_ = 0;
  unreported_setup_ += setting_up.seconds();
}

Report Solver::Coordinator::begin_report() {
  watch_.restart(unreported_setup_, true);
  Report report;
  report.variables_woken = system_.matrix().columns();
  return report;
}

void Solver::Coordinator::collect_traffic(Report& report) {
  if (!job_) return;
  const nodes::Traffic traffic = job_->take_traffic();
  report.messages += traffic.messages;
  report.bytes += traffic.bytes;
  report.actors = job_->layout().division.actors();
  report.levels = job_->levels();
}

void Solver::Coordinator::end_report(Report& report, const State& state) {
  collect_traffic(report);
  if (report.choice.empty()) {
    report.method = attempts_[attempt_].method;
    report.choice = attempts_[attempt_].description;
  }
  if (state.defect.satisfied()) fail(report, Status::converged, {});
  report.relative_residual = state.defect.relative();
  report.workers_lost =
      deployment_.workers_lost() - std::exchange(reported_losses_, deployment_.workers_lost());
  report.setup_seconds = std::exchange(unreported_setup_, 0);
  report.solve_seconds = watch_.seconds() - report.setup_seconds;
}

void Solver::Coordinator::start(State& state, std::span<const double> b, std::span<const double> guess) {
  Engine& engine = deployment_.engine();
  // Either may be a view of the vector that it replaces.
  Vector new_x = copy_of(guess, system_.matrix().columns(), engine);
  if (b.data() != state.b.data()) state.b = copy_of(b, system_.matrix().rows(), engine);
  state.x = std::move(new_x);
  state.solved = false;
  if (!system_.changes().empty() && new_setup_pays()) fold_changes(state);
  if (!state.defect.aim_at(system_, state.b)) throw InputError{"A'b overflows; scale b down"};
  if (guess.empty()) return;
  // A guess is kept even if its residual is worse than zero's, unless b is zero or it overflows.
  const bool zero_passes = state.defect.satisfied();
  state.defect.evaluate(system_, state.b, state.x);
  if (zero_passes || !std::isfinite(state.defect.distance())) start(state, state.b, {});
}

Report Solver::Coordinator::solve(std::span<const double> b, std::span<const double> guess) {
  Report report = begin_report();
  check_vector("b", b, system_.matrix().rows(), "rows", deployment_.engine());
  if (!guess.empty())
    check_vector("the starting guess", guess, system_.matrix().columns(), "columns", deployment_.engine());
  if (!guess.empty() && system_.least_norm()) {
    throw InputError{
        "a starting guess does not apply to a wide matrix: the answer would not have the least norm"};
  }
  start(state_, b, guess);
  changed_rows_.clear();
  converge(state_, report);
  end_report(report, state_);
  return report;
}

std::vector<double> Solver::Coordinator::copy_of_solution() {
  std::vector<double> x;
  x.reserve(state_.x.size());
  nodes::prefer_huge_pages(x.data(), x.capacity() * sizeof(double));
  deployment_.engine().for_each_range(system_.matrix().columns(), [&](Index first, Index end) {
    nodes::fault_in(x.data() + first, (end - first) * sizeof(double));
  });
  x.assign(state_.x.begin(), state_.x.end());
  return x;
}

void Solver::Coordinator::converge(State& state, Report& report) {
  std::size_t first_attempt = attempt_;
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
    if (!system_.changes().empty()) {
      fold_changes(state);
      first_attempt = 0;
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

v1::Outcome Solver::Coordinator::make_attempt(State& state, Report& report) {
  try {
    if (!system_.changes().empty() && new_setup_pays()) fold_changes(state);
    report.method = attempts_[attempt_].method;
    report.choice = attempts_[attempt_].description;
    prepare();
    return report.method == Method::direct ? eliminate(state, report) : run_nodes(state, report);
  } catch (const FactorTooLarge& refusal) {
    if (options_.method == Method::direct) throw;
    factor_refusal_ = refusal.what();
    return v1::OUTCOME_STAGNATED;
  } catch (const Abandoned&) {
    job_.reset();
  } catch (const WorkerLost&) {
    job_.reset();
  } catch (...) {
    job_.reset();
    throw;
  }
  return v1::OUTCOME_STOPPED;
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
  const bool monotone =
      attempt.solve.iteration() == v1::ITERATION_CG && (!system_.plain() || system_.profile().one_signed());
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

void Solver::Coordinator::adopt(State& state, Vector x, bool regardless) {
  const double before = state.defect.distance();
  state.defect.evaluate(system_, state.b, x);
  const double after = state.defect.distance();
  const bool finite = std::isfinite(after) && all_finite(x, deployment_.engine());
  if (finite && (regardless || after < before)) {
    state.x = std::move(x);
  } else {
    state.defect.evaluate(system_, state.b, state.x);
  }
}

}  // namespace gabp
