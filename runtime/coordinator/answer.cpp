#include "runtime/coordinator/answer.hpp"

#include <fmt/core.h>

#include <atomic>
#include <gabp/error.hpp>

#include "runtime/policy/thresholds.hpp"

namespace gabp::runtime {
namespace {

// An iterate that is nearer the answer can have a larger residual, but not by more than this.
constexpr double tolerable_rise = 1e3;
constexpr double one_digit = 0.1;
constexpr double last_digit = 10 * std::numeric_limits<double>::epsilon();

bool all_finite(std::span<const double> values, Engine& engine) {
  std::atomic<bool> finite{true};
  engine.for_each_range(static_cast<Index>(values.size()), [&](Index first, Index end) {
    if (!std::all_of(&values[first], values.data() + end, [](double value) { return std::isfinite(value); }))
      finite = false;
  });
  return finite;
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

/// Beside a streamed matrix, a vector is much of this process's memory, and a first x is only read.
Vector start_from(std::span<const double> guess, const System& system, Engine& engine) {
  if (!guess.empty() || !system.streamed()) return copy_of(guess, system.columns(), engine);
  Vector zeros(system.columns());
  nodes::clear_lazily(zeros.data(), zeros.size() * sizeof(double));
  return zeros;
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

}  // namespace

Answer::Answer(ActiveSetup& setup, double tolerance, bool borrows)
    : b{copy_of({}, borrows ? 0 : setup.system.rows(), setup.deployment.engine())},
      given_b{b},
      x{start_from({}, setup.system, setup.deployment.engine())},
      defect{setup.deployment.engine(), tolerance},
      setup_{&setup},
      engine_{&setup.deployment.engine()},
      borrows_{borrows} {}

void Answer::check(std::span<const double> new_b, std::span<const double> guess) const {
  check_vector("b", new_b, setup_->system.rows(), "rows", *engine_);
  if (guess.empty()) return;
  check_vector("the starting guess", guess, static_cast<Index>(x.size()), "columns", *engine_);
  if (setup_->system.least_norm())
    throw InputError{
        "a starting guess does not apply to a wide matrix: the answer would not have the least norm"};
}

void Answer::start(std::span<const double> new_b, std::span<const double> guess) {
  Vector new_x = start_from(guess, setup_->system, *engine_);
  if (!borrows_ && new_b.data() != b.data()) b = copy_of(new_b, static_cast<Index>(b.size()), *engine_);
  given_b = borrows_ ? new_b : b;
  x = std::move(new_x);
  solved = false;
  if (setup_->folding_pays()) setup_->fold_changes();
  if (!aim()) throw InputError{"A'b overflows; scale b down"};
  if (guess.empty()) return;
  // A guess is kept even if its residual is worse than zero's, unless b is zero or it overflows.
  const bool zero_passes = defect.satisfied();
  replace(std::move(x));
  if (zero_passes || !std::isfinite(defect.distance())) start(given_b, {});
}

bool Answer::aim() {
  const System& system = setup_->system;
  Conditioning& conditioning = setup_->conditioning;
  forget_error();
  fitted_b_ = {};
  // Elimination finds the null space by itself.
  const bool direct = setup_->options.method == Method::direct || setup_->eliminating();
  if (direct || conditioning.grounding(system).left.count() == 0) return defect.aim_at(system, given_b, 0);
  fitted_b_.assign(given_b.begin(), given_b.end());
  const double unfittable = conditioning.remove_unfittable(system, fitted_b_);
  return defect.aim_at(system, fitted_b_, unfittable);
}

bool Answer::adopt(Vector new_x, bool trusted) {
  const double before = defect.distance();
  setup_->conditioning.remove_null_part(new_x);
  try {
    defect.evaluate(setup_->system, fitted_b(), new_x);
  } catch (const Abandoned&) {
    // A stopped solve does not wait for frozen shards to judge its last estimate.
    if (all_finite(new_x, *engine_)) x = std::move(new_x);
    forget_error();
    throw;
  }
  const double after = defect.distance();
  if (!std::isfinite(after) || !all_finite(new_x, *engine_) ||
      after >= std::max((trusted ? tolerable_rise : 1) * before, 1.0)) {
    defect.evaluate(setup_->system, fitted_b(), x);
    return false;
  }
  x = std::move(new_x);
  forget_error();
  return true;
}

void Answer::replace(Vector new_x) {
  x = std::move(new_x);
  forget_error();
  setup_->conditioning.remove_null_part(x);
  defect.evaluate(setup_->system, fitted_b(), x);
}

void Answer::adopt(Solution solution) {
  const bool sound = solution.error < one_digit;
  if (sound) replace(std::move(solution.x));
  if (sound || adopt(std::move(solution.x), false)) vouch(solution.error);
  const bool contradictory = !passes() && !defect.at_rounding_level();
  const bool singular = setup_->factor->singular();
  best_fit = sound && contradictory && singular && setup_->system.least_norm();
  note_singular(singular);
  eliminated = true;
}

void Answer::note_singular(bool singular) {
  unique = !singular || setup_->system.least_norm() || setup_->system.ridge() > 0;
}

void Answer::vouch(double found) {
  error = found;
  refined = !defect.satisfied() && found <= defect.tolerance() && defect.at_rounding_level();
}

void Answer::forget_error() {
  error.reset();
  remaining_steps = HUGE_VAL;
  refined = best_fit = eliminated = false;
}

double Answer::acceptable_error() const {
  return std::max(thresholds::error_allowance * defect.tolerance(), last_digit);
}

double Answer::unremarkable_error() const {
  return std::min(acceptable_error(), one_digit);
}

void Answer::fold_changes() {
  setup_->fold_changes();
  aim();
  replace(std::move(x));
}

std::vector<double> Answer::copy_of_x() const {
  std::vector<double> copy;
  copy.reserve(x.size());
  // The system hands these pages straight back, and so the peak stays where it was.
  nodes::release_free_blocks(copy.capacity() * sizeof(double));
  nodes::prefer_huge_pages(copy.data(), copy.capacity() * sizeof(double));
  engine_->for_each_range(static_cast<Index>(x.size()), [&](Index first, Index end) {
    nodes::fault_in(copy.data() + first, (end - first) * sizeof(double));
  });
  copy.assign(x.begin(), x.end());
  return copy;
}

}  // namespace gabp::runtime
