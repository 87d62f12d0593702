#include "runtime/coordinator/coordinator.hpp"

#include <fmt/core.h>

#include <gabp/error.hpp>

#include "runtime/coordinator/validation.hpp"
#include "runtime/coordinator/vectors.hpp"
#include "runtime/support/machine.hpp"

namespace gabp {

using namespace runtime;

namespace {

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

}  // namespace

Solver::Coordinator::Coordinator(const Matrix& a, Options options)
    : options_{std::move(options)},
      system_{system_of(a)},
      attempts_{plan_attempts(system_.for_nodes(), options_)},
      state_{{}, {}, Defect{deployment_.engine(), options_.tolerance}} {
  try {
    prepare();
  } catch (const Abandoned&) {
    // The first solve reports why, or finishes the set-up.
  }
  // Only now, so that they take memory that the set-up has freed.
  state_.b = copy_of({}, a.rows(), deployment_.engine());
  state_.x = copy_of({}, a.columns(), deployment_.engine());
  unreported_setup_ = watch_.seconds();
}

System Solver::Coordinator::system_of(const Matrix& a) {
  const bool may_pivot = !passes_beliefs(options_.method) && options_.method != Method::direct;
  return {a, options_.ridge, may_pivot, deployment_.engine()};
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
    job_ = deployment_.launch(system_.for_nodes(), attempt.setup);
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
  if (state.defect.satisfied()) report.status = Status::converged;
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
  // The system hands these pages straight back, and so the peak stays where it was.
  nodes::release_free_blocks(x.capacity() * sizeof(double));
  nodes::prefer_huge_pages(x.data(), x.capacity() * sizeof(double));
  deployment_.engine().for_each_range(system_.matrix().columns(), [&](Index first, Index end) {
    nodes::fault_in(x.data() + first, (end - first) * sizeof(double));
  });
  x.assign(state_.x.begin(), state_.x.end());
  return x;
}

}  // namespace gabp
