#include "runtime/coordinator/answer.hpp"

#include <fmt/core.h>

#include <atomic>
#include <gabp/error.hpp>

namespace gabp::runtime {
namespace {

// An iterate that is nearer the answer can have a larger residual, but not by more than this.
constexpr double tolerable_rise = 1e3;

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

Answer::Answer(ActiveSetup& setup, double tolerance)
    : b{copy_of({}, setup.system.matrix().rows(), setup.deployment.engine())},
      x{copy_of({}, setup.system.matrix().columns(), setup.deployment.engine())},
      defect{setup.deployment.engine(), tolerance},
      setup_{&setup},
      engine_{&setup.deployment.engine()} {}

void Answer::check(std::span<const double> new_b, std::span<const double> guess) const {
  check_vector("b", new_b, static_cast<Index>(b.size()), "rows", *engine_);
  if (guess.empty()) return;
  check_vector("the starting guess", guess, static_cast<Index>(x.size()), "columns", *engine_);
  if (setup_->system.least_norm())
    throw InputError{
        "a starting guess does not apply to a wide matrix: the answer would not have the least norm"};
}

void Answer::start(std::span<const double> new_b, std::span<const double> guess) {
  Vector new_x = copy_of(guess, static_cast<Index>(x.size()), *engine_);
  if (new_b.data() != b.data()) b = copy_of(new_b, static_cast<Index>(b.size()), *engine_);
  x = std::move(new_x);
  solved = false;
  if (setup_->folding_pays()) setup_->fold_changes();
  if (!defect.aim_at(setup_->system, b)) throw InputError{"A'b overflows; scale b down"};
  if (guess.empty()) return;
  // A guess is kept even if its residual is worse than zero's, unless b is zero or it overflows.
  const bool zero_passes = defect.satisfied();
  defect.evaluate(setup_->system, b, x);
  if (zero_passes || !std::isfinite(defect.distance())) start(b, {});
}

void Answer::adopt(Vector new_x, bool trusted) {
  const double before = defect.distance();
  defect.evaluate(setup_->system, b, new_x);
  const double after = defect.distance();
  if (std::isfinite(after) && all_finite(new_x, *engine_) &&
      after < (trusted ? tolerable_rise : 1) * before) {
    x = std::move(new_x);
  } else {
    defect.evaluate(setup_->system, b, x);
  }
}

void Answer::fold_changes() {
  setup_->fold_changes();
  defect.aim_at(setup_->system, b);
  defect.evaluate(setup_->system, b, x);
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
