#include "runtime/model/answer.hpp"

#include <fmt/core.h>

#include <atomic>
#include <gabp/error.hpp>

#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

// An iterate that is nearer the answer can have a larger residual, but not by more than this.
constexpr double tolerable_rise = 1e3;
// A smaller vector is likely to get memory that the process has used before.
constexpr std::size_t fresh_pages_from = 4 << 20;
// A first cycle can gain far more than this, but the later ones then do not.
constexpr double best_rate = 0.05;
constexpr double one_digit = 0.1;
constexpr double last_digit = 10 * std::numeric_limits<double>::epsilon();

bool all_finite(std::span<const double> values, Engine& engine) {
  std::atomic<bool> finite{true};
  engine.for_each_light_range(static_cast<Index>(values.size()), [&](Index first, Index end) {
    if (!std::isfinite(largest_in(values.subspan(first, end - first)))) finite = false;
  });
  return finite;
}

/// Copies `source`, or writes zeros if it is empty.
Vector copy_of(std::span<const double> source, Index length, Engine& engine) {
  Vector copy(length);
  engine.for_each_light_range(length, [&](Index first, Index end) {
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

Answer::Answer(Model& model, double tolerance, bool borrows)
    : b{copy_of({}, borrows ? 0 : model.system.rows(), model.engine())},
      given_b{b},
      x{start_from({}, model.system, model.engine())},
      defect{model.engine(), tolerance},
      model_{&model},
      borrows_{borrows} {}

void Answer::check(std::span<const double> new_b, std::span<const double> guess) const {
  check_vector("b", new_b, model_->system.rows(), "rows", model_->engine());
  if (guess.empty()) return;
  check_vector("the starting guess", guess, static_cast<Index>(x.size()), "columns", model_->engine());
  if (model_->system.least_norm())
    throw InputError{
        "a starting guess does not apply to a wide matrix, or to the transpose of a tall one: the answer "
        "would not have the least norm"};
}

void Answer::start(std::span<const double> new_b, std::span<const double> guess, bool factored) {
  Vector new_x = start_from(guess, model_->system, model_->engine());
  if (!borrows_ && new_b.data() != b.data())
    b = copy_of(new_b, static_cast<Index>(b.size()), model_->engine());
  given_b = borrows_ ? new_b : b;
  x = std::move(new_x);
  solved = false;
  if (!aim(factored)) throw InputError{"A'b overflows; scale b down"};
  if (guess.empty()) return;
  // A guess is kept even if its residual is worse than zero's, unless b is zero or it overflows.
  const bool zero_passes = defect.satisfied();
  replace(std::move(x));
  if (zero_passes || !std::isfinite(defect.distance())) start(given_b, {}, factored);
}

bool Answer::aim(bool factored) {
  const System& system = model_->system;
  Conditioning& conditioning = model_->conditioning;
  forget_error();
  fitted_b_ = {};
  const bool direct = factored || model_->options().method == Method::direct;
  if (direct || conditioning.grounding(system).left.count() == 0) return defect.aim_at(system, given_b, 0);
  fitted_b_.assign(given_b.begin(), given_b.end());
  const double unfittable = conditioning.remove_unfittable(system, fitted_b_);
  return defect.aim_at(system, fitted_b_, unfittable);
}

bool Answer::adopt(Vector new_x, bool trusted) {
  const double before = defect.distance();
  model_->conditioning.remove_null_part(new_x);
  try {
    defect.evaluate(model_->system, fitted_b(), new_x);
  } catch (const Abandoned&) {
    // A stopped solve does not wait for frozen shards to judge its last estimate.
    if (all_finite(new_x, model_->engine())) x = std::move(new_x);
    forget_error();
    throw;
  }
  const double after = defect.distance();
  if (!std::isfinite(after) || !all_finite(new_x, model_->engine()) ||
      after >= std::max((trusted ? tolerable_rise : 1) * before, 1.0)) {
    defect.evaluate(model_->system, fitted_b(), x);
    return false;
  }
  x = std::move(new_x);
  forget_error();
  return true;
}

void Answer::replace(Vector new_x) {
  x = std::move(new_x);
  forget_error();
  model_->conditioning.remove_null_part(x);
  defect.evaluate(model_->system, fitted_b(), x);
}

v1::Outcome Answer::improve(Inverse& inverse, Report& report) {
  const double first_distance = defect.distance();
  const std::int64_t first_iteration = report.iterations;
  Iterate iterate{fitted_b(), x, defect.goal(), model_->system.streamed() ? defect.take_values() : Vector{},
                  [this](Vector found, bool trusted) { adopt(std::move(found), trusted); }};
  Solution solution = inverse.improve(std::move(iterate), report);
  inverse.describe(report);
  inverse.collect_traffic(report);
  if (solution.error) {
    adopt_refined(std::move(solution.x), *solution.error, inverse.factor_facts()->singular);
  } else if (adopt(std::move(solution.x), solution.trusted) && solution.last_step > 0) {
    // A cycle shrinks all parts of the error about alike, so its steps form a geometric series.
    const auto cycles = static_cast<double>(report.iterations - first_iteration);
    const double rate = std::max(std::pow(defect.distance() / first_distance, 1 / cycles), best_rate);
    if (rate < 1) remaining_steps = solution.last_step * rate / (1 - rate);
  }
  return solution.outcome;
}

void Answer::adopt_refined(Vector new_x, double found_error, bool singular) {
  const bool sound = found_error < one_digit;
  if (sound) {
    // Its rank is surer than that of iterations, and its x has the least norm already.
    model_->conditioning.forget_null_vectors();
    replace(std::move(new_x));
    set_refined_error(found_error);
  } else if (adopt(std::move(new_x), false)) {
    set_refined_error(found_error);
  }
  const bool contradictory = !passes() && !defect.at_rounding_level();
  best_fit = sound && contradictory && singular && model_->system.least_norm();
  note_singular(singular);
  eliminated = true;
}

void Answer::note_singular(bool singular) {
  unique = !singular || model_->system.least_norm() || model_->system.ridge() > 0;
}

void Answer::set_refined_error(double found) {
  error = found;
  refined = !defect.satisfied() && found <= defect.tolerance() && defect.at_rounding_level();
}

void Answer::forget_error() {
  error.reset();
  remaining_steps = HUGE_VAL;
  refined = best_fit = eliminated = lagging = false;
}

double Answer::acceptable_error() const {
  return std::max(thresholds::error_allowance * defect.tolerance(), last_digit);
}

double Answer::unremarkable_error() const {
  return std::min(acceptable_error(), one_digit);
}

void Answer::reassess() {
  aim(false);
  replace(std::move(x));
}

void Answer::grow() {
  b.resize(model_->system.rows(), 0.0);
  x.resize(b.size(), 0.0);
  given_b = b;
  solved = solved && fitted_b_.empty();
}

std::vector<double> Answer::copy_of_x() const {
  std::vector<double> copy;
  copy.reserve(x.size());
  if (const std::size_t bytes = copy.capacity() * sizeof(double); bytes >= fresh_pages_from) {
    // The system hands these pages straight back, and so the peak stays where it was.
    nodes::release_free_blocks(bytes);
    nodes::prefer_huge_pages(copy.data(), bytes);
    model_->engine().for_each_range(static_cast<Index>(x.size()), [&](Index first, Index end) {
      nodes::fault_in(copy.data() + first, (end - first) * sizeof(double));
    });
  }
  copy.assign(x.begin(), x.end());
  return copy;
}

}  // namespace gabp::runtime
