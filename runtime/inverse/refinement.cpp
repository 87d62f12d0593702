#include "runtime/inverse/refinement.hpp"

#include <cmath>
#include <limits>

namespace gabp::runtime {
namespace {

constexpr double epsilon = std::numeric_limits<double>::epsilon();
constexpr int most_refinements = 30;
// Refinement ends when the next step would be this small beside x, and the last residual was this small
// beside its terms.
constexpr double settled_step = 1e-15;
constexpr double settled_residual = 1e-8;
// The next step may be this much larger than the rate so far predicts.
constexpr double rate_margin = 10;

double share(double part, double whole) {
  return part == 0 ? 0 : part / std::max(part, whole);
}

/// Tells from the steps so far how large the error is, and whether another step is worth taking.
class Contraction {
 public:
  /// `size` is the latest step beside x, and the backward error that of the x before it.
  bool goes_on(Magnitude size, double backward_error, double goal, Refinement& result) {
    const double rate = size.scaled == 0 ? 0 : std::min(1.0, size.scaled / last_.scaled);
    result.settled = size.scaled < std::sqrt(settled_step);
    result.error = std::clamp(rate_margin * rate * size.user, epsilon, 1.0);
    const bool improves = (backward_error > settled_residual && backward_error < last_backward_error_ / 2) ||
                          (size.scaled * rate > settled_step && rate < 0.5) ||
                          (size.user * rate > settled_step && size.user < last_.user / 2);
    last_ = {std::min(last_.scaled, size.scaled), std::min(last_.user, size.user)};
    last_backward_error_ = std::min(last_backward_error_, backward_error);
    // The rate is that of the scaled variables, so the user's are trusted to follow it only once they agree.
    return improves && rate_margin * std::pow(std::max(size.user, rate), 2) > goal;
  }

 private:
  Magnitude last_{1, HUGE_VAL};
  double last_backward_error_ = HUGE_VAL;
};

}  // namespace

Refinement refine(const Refiner& refiner, Vector& x, double goal) {
  Refinement result;
  Contraction contraction;
  for (int round = 0; round < most_refinements; ++round) {
    auto [residual, backward_error] = refiner.residual_of(x);
    const Vector step = refiner.step_for(std::move(residual));
    if (step.empty()) return result;
    const Magnitude moved = refiner.judge ? Magnitude{} : refiner.magnitude_of(step);
    if (!std::isfinite(moved.scaled)) return {};
    std::ranges::transform(x, step, x.begin(), std::plus{});
    if (refiner.judge) {
      result.error = refiner.judge();
      if (result.error <= goal) return result;
      continue;
    }
    const Magnitude whole = refiner.magnitude_of(x);
    const Magnitude size{share(moved.scaled, whole.scaled), share(moved.user, whole.user)};
    if (round == 0) result.first_error = size.user;
    if (!contraction.goes_on(size, backward_error, goal, result)) return result;
  }
  return {false, result.error};
}

}  // namespace gabp::runtime
