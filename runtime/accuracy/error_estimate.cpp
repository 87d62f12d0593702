#include "runtime/accuracy/error_estimate.hpp"

#include "nodes/kernels/instruction_set.hpp"
#include "nodes/support/sums.hpp"
#include "runtime/accuracy/probe.hpp"
#include "runtime/policy/validation.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

constexpr double epsilon = std::numeric_limits<double>::epsilon();
// A correction aims this far below the goal, but gains no more in one run than it surely can.
constexpr double goal_margin = 0.3;
constexpr double deepest_reduction = 1e-8;
constexpr double least_reduction = 0.1;
constexpr double least_refinable_term = 1e-270;

double relative(double error, const Answer& answer) {
  const double size = answer.defect.largest_value();
  return error < size ? std::max(error / size, epsilon) : 1;
}

/// Takes null vectors out of x until a random further one finds no part of it. Returns the error that any
/// others may still make.
double remove_null_part(Answer& answer, Inverse& inverse) {
  Conditioning& conditioning = answer.model().conditioning;
  for (;;) {
    answer.replace(std::move(answer.x));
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
    seek_null_vector(answer.model(), inverse);
  }
}

/// Returns the error that the null space may still make.
double measure(Answer& answer, Inverse& inverse) {
  Model& model = answer.model();
  if (!model.conditioning.measured()) measure_sensitivity(model, inverse);
  return model.conditioning.singular() ? remove_null_part(answer, inverse) : 0;
}

/// Whether the low parts of a residual in twice the precision are clear of underflow.
bool refinable(const System& system, double largest_value) {
  return system.facts().smallest_row * largest_value >= least_refinable_term;
}

auto residual_of(const Model& model, std::span<const double> b) {
  return [&model, b](const Vector& x) { return precise_residual(model.system, model.engine(), b, x); };
}

/// Takes the result of a pass if its residual passes, and says whether that also shows it to be within the
/// goal.
bool accept_unrefined(Answer& answer, Inverse& inverse, Vector x, double goal) {
  if (!answer.adopt(std::move(x), false) || !answer.defect.satisfied()) return false;
  double error = relative(answer.defect.error_bound(), answer);
  if (error > goal) {
    if (!answer.model().conditioning.measured()) measure_sensitivity(answer.model(), inverse);
    error = known_error(answer);
  }
  if (error <= goal) answer.set_refined_error(error);
  return error <= goal;
}

/// Refines the result of a pass, and takes it if the steps show it to be within the goal.
bool accept_refined(Answer& answer, Inverse& inverse, Vector x, double goal) {
  inverse.check_rank();
  if (!inverse.factor_facts()->regular) return false;
  const Refinement found = refine_by_passes(answer.model(), inverse, answer.fitted_b(), x, goal);
  std::optional<double>& error_of_pass = answer.model().conditioning.error_of_pass;
  error_of_pass = std::max(error_of_pass.value_or(0), found.first_error);
  if (found.error > goal || !answer.adopt(std::move(x), true)) return false;
  answer.set_refined_error(found.error);
  if (!answer.passes()) answer.forget_error();
  return answer.passes();
}

/// The estimate that spares a pass its refinement. Once refinement has shown this factor's passes to be
/// within the goal, `auto` asks no more of the estimate than it does after iterations.
double goal_for_pass(const Answer& answer, double goal) {
  const Model& model = answer.model();
  const bool needless = model.conditioning.error_of_pass.value_or(1) <= goal;
  return needless && model.options().method == Method::automatic ? answer.unremarkable_error() : goal;
}

}  // namespace

bool estimates_errors(Method method, const System& system) {
  return !passes_beliefs(method) || (method == Method::gabp && system.plain());
}

double known_error(const Answer& answer, double smallest_pivot) {
  const Defect& defect = answer.defect;
  if (defect.largest_value() == 0) return answer.b_is_zero() ? 0 : 1;
  const System& system = answer.model().system;
  Conditioning& conditioning = answer.model().conditioning;
  if (std::isfinite(answer.remaining_steps) && conditioning.grounding(system).chained)
    return relative(std::min(answer.remaining_steps, defect.error_bound()), answer);
  const double sensitivity =
      conditioning.singular() ? HUGE_VAL : conditioning.sensitivity(system, smallest_pivot);
  return relative(std::min(defect.error_bound(), sensitivity * defect.uncertain_norm()), answer);
}

void estimate_error(Answer& answer, Inverse& inverse, double goal) {
  Model& model = answer.model();
  const std::optional<FactorFacts> factor = inverse.factor_facts();
  // Only the factor's own solve can then tell.
  if (factor && (!model.system.plain() || factor->singular)) {
    answer.error = 1;
    return;
  }
  const double pivot = factor ? factor->smallest_pivot : 0;
  if (const double known = known_error(answer, pivot); known <= goal) {
    answer.error = known;
    return;
  }
  const double drift = measure(answer, inverse);
  const Defect& defect = answer.defect;
  const double probed = model.conditioning.sensitivity(model.system, pivot) * defect.uncertain_norm();
  answer.error = relative(std::min(defect.error_bound(), drift + probed), answer);
}

Refinement refine_by_passes(const Model& model, Inverse& inverse, std::span<const double> b, Vector& x,
                            double goal) {
  if (!refinable(model.system, largest_in(x))) return {};
  const auto pass = [&](const Vector& residual) { return inverse.apply(residual).x; };
  const auto magnitude_of = [scales = inverse.factor_facts()->column_scales](const Vector& values) {
    return Magnitude{nodes::vectorized([&] { return nodes::largest_quotient(values.data(), scales); }),
                     largest_in(values)};
  };
  return refine({residual_of(model, b), pass, magnitude_of}, x, goal);
}

bool accept_pass(Answer& answer, Inverse& inverse, Vector x) {
  Model& model = answer.model();
  model.conditioning.forget_null_vectors();
  if (x.empty()) {
    const bool probe_due = !model.conditioning.measured() && !model.system.changed() &&
                           model.system.facts().inverse_margins.empty();
    x = probe_due ? pass_with_probe(model, inverse, answer.fitted_b()) : inverse.apply(answer.fitted_b()).x;
  }
  const double goal = std::min(answer.defect.tolerance(), answer.unremarkable_error());
  bool& needs_refinement = model.conditioning.needs_refinement;
  if (needs_refinement ||
      !accept_unrefined(answer, inverse, std::exchange(x, {}), goal_for_pass(answer, goal))) {
    if (x.empty()) x = nodes::copy_of<double>(answer.x);
    if (!accept_refined(answer, inverse, std::move(x), goal)) return false;
    needs_refinement = model.conditioning.measured() && known_error(answer) > goal_for_pass(answer, goal);
  }
  answer.note_singular(false);
  return answer.eliminated = true;
}

// What a step leaves of its own defect tells the error of the corrected x, though that x, once it is rounded,
// has a far larger residual.
void refine_by_iterations(Answer& answer, Inverse& inverse, Report& report, double goal) {
  Model& model = answer.model();
  const System& system = model.system;
  const double first_drift = measure(answer, inverse);
  double sensitivity = model.conditioning.sensitivity(system);
  if (!std::isfinite(sensitivity) || (first_drift > 0 && relative(first_drift, answer) > goal) ||
      answer.error.value_or(1) <= goal)
    return;
  double left = HUGE_VAL;
  const auto iterate = [&](Vector defect) -> Vector {
    const std::int64_t iterations = model.options().max_iterations - report.iterations;
    if (iterations <= 0) return {};
    const double feared = sensitivity * norm_of(defect, system.residual_weights());
    const double wanted = goal_margin * goal * answer.defect.largest_value();
    const double reduction = std::clamp(feared > 0 ? wanted / feared : 1, deepest_reduction, least_reduction);
    Step step = step_for(model, inverse, std::move(defect),
                         {.reduction = reduction,
                          .iterations = iterations,
                          .report = &report,
                          .reference_norm = answer.defect.reference_norm()});
    if (step.left != 0 && !(step.left < std::min(step.before, left) / 2)) return {};
    left = step.left;
    if (step.before > 0) sensitivity = std::max(sensitivity, largest_in(step.x) / step.before);
    return std::move(step.x);
  };
  const auto judge = [&] {
    answer.replace(std::move(answer.x));
    // The step may have a part in null vectors that x had none in.
    const double drift = measure(answer, inverse);
    sensitivity = std::max(sensitivity, model.conditioning.sensitivity(system));
    const double error = drift + sensitivity * left;
    answer.set_refined_error(error == 0 ? epsilon : relative(error, answer));
    return *answer.error;
  };
  refine({.residual_of = residual_of(model, answer.fitted_b()), .step_for = iterate, .judge = judge},
         answer.x, goal);
}

}  // namespace gabp::runtime
