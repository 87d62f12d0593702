#include "runtime/accuracy/probe.hpp"

#include "runtime/accuracy/precise_residual.hpp"
#include "runtime/coordinator/correction.hpp"
#include "runtime/support/random_vector.hpp"

namespace gabp::runtime {
namespace {

// A weak direction of A goes unseen if the probe's part in it is less than what the probe leaves. The chance
// of that is about this reduction times the root of the number of unknowns.
constexpr double probe_reduction = 1e-6;
// Rounding can keep the true residual above the one that the nodes carry along, but it must not reach this
// share of the probe's part in one direction.
constexpr double tolerable_drift = 0.03;
// With an answer so large, rounding alone may have solved the probe of a singular matrix.
constexpr double singular_growth = 1e11;
constexpr double least_gain = 3;
// A random b can take so many times the iterations that the user's did.
constexpr std::int64_t slowest_further_solve = 4;
constexpr std::int64_t least_probe_iterations = 30;

// The search for a null vector goes in short rounds, as each one samples the sensitivity. The truth lies
// between a sample and that over the round's reduction.
constexpr double round_reduction = 1e-4;
constexpr double sample_margin = 10;
constexpr int most_rounds = 12;
constexpr double null_backward_error = 4 * std::numeric_limits<double>::epsilon();
// Of a start whose entries are about 1.
constexpr double vanished_norm = 1e-6;

/// Whether the defects that can be removed are those orthogonal to the null vectors.
bool self_adjoint(const System& system) {
  return system.least_squares() ||
         (system.plain() && system.facts().nearly_symmetric && system.symmetric_changes());
}

/// Random, and in each row of that row's own size, so that the answer is about 1 or more.
Vector random_defect(const System& system) {
  Vector defect = random_vector(system.least_squares() ? system.columns() : system.rows(), 0);
  const auto weights = system.residual_weights();
  const double largest = system.facts().largest;
  const double size = system.least_squares() ? std::abs(system.facts().unit()) * largest * largest : largest;
  const double least_weight = weights.empty() ? 1 : *std::min_element(weights.begin(), weights.end());
  for (std::size_t k = 0; k < defect.size(); ++k)
    defect[k] *= weights.empty() ? size : size * (least_weight / weights[k]);
  return defect;
}

/// The solve has shown that the attempt works, which counts for more than the first steps of a further run.
double budget_for(ActiveSetup& setup) {
  const double budget = setup.iteration_budget();
  return budget == 0
             ? 0
             : std::max(budget, static_cast<double>(2 * slowest_further_solve * setup.usual_iterations()));
}

/// A square matrix has as many null vectors on each side.
bool lacks_null_vectors(ActiveSetup& setup) {
  const Grounding& grounding = setup.conditioning.grounding(setup.system);
  return setup.system.plain() &&
         grounding.left.count() > grounding.right.count() + std::ssize(setup.conditioning.null_vectors);
}

// A residual in the worst direction makes about sqrt(n) times the error that a random one does. The estimate
// is their geometric mean.
bool probe(ActiveSetup& setup, std::int64_t iterations) {
  Vector defect = random_defect(setup.system);
  if (self_adjoint(setup.system)) setup.conditioning.remove_null_part(defect);
  const double root = std::sqrt(static_cast<double>(defect.size()));
  const Step step = step_for(setup, std::move(defect), {probe_reduction, iterations});
  if (!step.reached || !(step.left <= tolerable_drift / root * step.before)) return false;
  if (largest_in(step.x) > singular_growth && !setup.eliminating()) return false;
  setup.conditioning.set_sensitivity(
      setup.system, step.before == 0 ? 0 : largest_in(step.x) / step.before * std::sqrt(root),
      setup.eliminating() ? setup.factor->smallest_pivot() : 0);
  return true;
}

/// A probe is surer than the search's samples, but can succeed only if all that no x can fit is known.
void settle_sensitivity(ActiveSetup& setup, double sample) {
  Conditioning& conditioning = setup.conditioning;
  const System& system = setup.system;
  const Grounding& grounding = conditioning.grounding(system);
  const auto found = grounding.right.count() + std::ssize(conditioning.null_vectors) +
                     static_cast<int>(!conditioning.witness.empty());
  const bool may_succeed = self_adjoint(system)
                               ? conditioning.witness.empty() && !conditioning.null_vectors.empty()
                               : found > 0 && grounding.left.count() >= found;
  if (!may_succeed || !probe(setup, setup.options.max_iterations))
    conditioning.set_sensitivity(system, sample_margin * sample);
}

}  // namespace

Step step_for(ActiveSetup& setup, Vector defect, const Effort& effort) {
  const System& system = setup.system;
  const auto weights = system.residual_weights();
  setup.conditioning.remove_unfittable(system, defect);
  const double norm = norm_of(defect);
  Step step{{}, weights.empty() ? norm : norm_of(defect, weights)};
  if (norm == 0 || !std::isfinite(norm)) return {Vector(system.columns(), 0.0), norm, norm};
  if (setup.eliminating()) {
    const std::span<const double> side = defect;
    step.x = std::move(setup.factor->solve({&side, 1}).front().x);
  } else {
    const double row_scaled = weights.empty() ? 0 : step.before;
    const Goal goal{defect,
                    norm,
                    row_scaled,
                    effort.reduction * norm,
                    effort.reduction * row_scaled,
                    effort.reference_norm};
    const v1::Recipe recipe = attempt_after_edits(setup.attempt(), system).recipe;
    Correction correction{{system, goal, {}, setup.watch, effort.report}, *setup.job, recipe};
    const v1::Done done = correction.run(effort.iterations, budget_for(setup), false);
    const bool over_budget = done.outcome() == v1::OUTCOME_OVER_BUDGET;
    if (over_budget) setup.policy().note_remaining_iterations(done.remaining_iterations());
    if (over_budget || done.outcome() == v1::OUTCOME_STOPPED) throw Abandoned{};
    step.reached = done.outcome() == v1::OUTCOME_REACHED;
    step.x = correction.take_answer();
  }
  Report unheard;
  setup.collect_traffic(effort.report ? *effort.report : unheard);
  setup.conditioning.remove_null_part(step.x);
  const Vector change = precise_residual(system, setup.deployment.engine(), {}, step.x).values;
  std::transform(defect.begin(), defect.end(), change.begin(), defect.begin(), std::plus{});
  step.left = norm_of(defect, weights);
  return step;
}

void measure_sensitivity(ActiveSetup& setup, std::int64_t iterations) {
  Conditioning& conditioning = setup.conditioning;
  if (setup.eliminating()) {
    if (!probe(setup, 1)) conditioning.set_sensitivity(setup.system, HUGE_VAL);
    return;
  }
  // A probe shows only null vectors on the left, and only if they are all known can it succeed.
  const Grounding& grounding = conditioning.grounding(setup.system);
  const bool some_unknown = setup.system.plain() && grounding.left.count() != grounding.right.count();
  if (some_unknown || !probe(setup, slowest_further_solve * iterations + least_probe_iterations))
    seek_null_vector(setup);
}

void seek_null_vector(ActiveSetup& setup) {
  Conditioning& conditioning = setup.conditioning;
  const System& system = setup.system;
  Vector z = random_vector(system.columns(), conditioning.null_vectors.size() + 1);
  conditioning.remove_null_part(z);
  double sample = 0;
  bool gains = true;
  for (int round = 0; round < most_rounds && gains; ++round) {
    PreciseResidual residual = precise_residual(system, setup.deployment.engine(), {}, z);
    const double norm = norm_of(z);
    if (norm < vanished_norm) {
      if (lacks_null_vectors(setup)) break;
      const double left = norm_of(residual.values, system.residual_weights());
      if (left > 0 && round > 0) sample = std::max(sample, largest_in(z) / left);
      return settle_sensitivity(setup, sample);
    }
    if (residual.backward_error <= null_backward_error && system.ridge() == 0) {
      for (double& value : z) value /= norm;
      conditioning.witness = std::move(z);
      return settle_sensitivity(setup, sample);
    }
    const Step step =
        step_for(setup, std::move(residual.values), {round_reduction, setup.options.max_iterations});
    gains = step.left < step.before / least_gain;
    sample = std::max(sample, largest_in(step.x) / step.before);
    std::transform(z.begin(), z.end(), step.x.begin(), z.begin(), std::plus{});
  }
  conditioning.set_sensitivity(system, HUGE_VAL);
}

}  // namespace gabp::runtime
