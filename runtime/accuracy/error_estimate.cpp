#include "runtime/accuracy/error_estimate.hpp"

#include "nodes/support/sums.hpp"
#include "runtime/accuracy/precise_residual.hpp"
#include "runtime/accuracy/probe.hpp"
#include "runtime/policy/thresholds.hpp"
#include "runtime/policy/validation.hpp"

namespace gabp::runtime {
namespace {

constexpr double epsilon = std::numeric_limits<double>::epsilon();
constexpr int most_refinements = 10;
// A correction aims this far below the goal, but gains no more in one run than it surely can.
constexpr double goal_margin = 0.3;
constexpr double deepest_reduction = 1e-8;
constexpr double least_reduction = 0.1;

double relative(double error, const Answer& answer) {
  const double size = answer.defect.largest_value();
  return error < size ? std::max(error / size, epsilon) : 1;
}

/// Takes null vectors out of x until a random further one finds no part of it. Returns the error that any
/// others may still make.
double remove_null_part(ActiveSetup& setup, Answer& answer) {
  Conditioning& conditioning = setup.conditioning;
  for (;;) {
    answer.replace(answer.x);
    if (conditioning.witness.empty()) return 0;
    // The witness is one direction of perhaps as many as there are unknowns.
    const double part = std::abs(nodes::dot(conditioning.witness, answer.x)) *
                        largest_in(conditioning.witness) * std::sqrt(static_cast<double>(answer.x.size()));
    if (relative(part, answer) <= answer.defect.tolerance() ||
        std::ssize(conditioning.null_vectors) == thresholds::most_null_vectors)
      return part;
    conditioning.null_vectors.push_back(std::exchange(conditioning.witness, {}));
    // Until the search is done, in case it is cut short.
    conditioning.note_unmeasured();
    seek_null_vector(setup);
  }
}

/// Returns the error that the null space may still make.
double measure(ActiveSetup& setup, Answer& answer) {
  if (!setup.conditioning.measured()) measure_sensitivity(setup, setup.usual_iterations());
  return setup.conditioning.singular() ? remove_null_part(setup, answer) : 0;
}

}  // namespace

bool estimates_errors(Method method, const System& system) {
  return !passes_beliefs(method) || (method == Method::gabp && system.plain());
}

double known_error(ActiveSetup& setup, const Answer& answer, double smallest_pivot) {
  const Defect& defect = answer.defect;
  if (defect.largest_value() == 0) return answer.b_is_zero() ? 0 : 1;
  Conditioning& conditioning = setup.conditioning;
  if (std::isfinite(answer.remaining_steps) && conditioning.grounding(setup.system).chained)
    return relative(std::min(answer.remaining_steps, defect.error_bound()), answer);
  const double sensitivity =
      conditioning.singular() ? HUGE_VAL : conditioning.sensitivity(setup.system, smallest_pivot);
  return relative(std::min(defect.error_bound(), sensitivity * defect.uncertain_norm()), answer);
}

void estimate_error(ActiveSetup& setup, Answer& answer, double goal) {
  const bool direct = setup.eliminating();
  if (direct && (!setup.system.plain() || setup.factor->singular())) {
    answer.error = 1;
    return;
  }
  const double pivot = direct ? setup.factor->smallest_pivot() : 0;
  if (const double known = known_error(setup, answer, pivot); known <= goal) {
    answer.error = known;
    return;
  }
  const double drift = measure(setup, answer);
  const Defect& defect = answer.defect;
  const double probed = setup.conditioning.sensitivity(setup.system, pivot) * defect.uncertain_norm();
  answer.error = relative(std::min(defect.error_bound(), drift + probed), answer);
}

// What a correction leaves of its own defect tells the error of the corrected x, though that x, once it is
// rounded, has a far larger residual.
void refine(ActiveSetup& setup, Answer& answer, Report& report, double goal) {
  const System& system = setup.system;
  double drift = measure(setup, answer);
  double sensitivity = setup.conditioning.sensitivity(system);
  if (!std::isfinite(sensitivity) || (drift > 0 && relative(drift, answer) > goal)) return;
  double last = HUGE_VAL;
  for (int round = 0; round < most_refinements && answer.error.value_or(1) > goal; ++round) {
    const std::int64_t iterations = setup.options.max_iterations - report.iterations;
    if (iterations <= 0) return;
    Vector defect = precise_residual(system, setup.deployment.engine(), answer.fitted_b(), answer.x).values;
    const double feared = sensitivity * norm_of(defect, system.residual_weights());
    const double wanted = goal_margin * goal * answer.defect.largest_value();
    const double reduction = std::clamp(feared > 0 ? wanted / feared : 1, deepest_reduction, least_reduction);
    Step step =
        step_for(setup, std::move(defect), {reduction, iterations, &report, answer.defect.reference_norm()});
    if (step.left != 0 && !(step.left < std::min(step.before, last) / 2)) return;
    last = step.left;
    if (step.before > 0) sensitivity = std::max(sensitivity, largest_in(step.x) / step.before);
    std::transform(step.x.begin(), step.x.end(), answer.x.begin(), step.x.begin(), std::plus{});
    answer.replace(std::move(step.x));
    // The step may have a part in null vectors that x had none in.
    drift = measure(setup, answer);
    sensitivity = std::max(sensitivity, setup.conditioning.sensitivity(system));
    const double error = drift + sensitivity * step.left;
    answer.vouch(error == 0 ? epsilon : relative(error, answer));
  }
}

}  // namespace gabp::runtime
