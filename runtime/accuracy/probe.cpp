#include "runtime/accuracy/probe.hpp"

#include "runtime/inverse/columns.hpp"
#include "runtime/residual/precise_residual.hpp"
#include "runtime/support/random_vector.hpp"
#include "runtime/support/thresholds.hpp"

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
// It has not, if refining that answer moves it by less than this share.
constexpr double settled_share = 0.01;
// One probe may happen to miss a weak direction, so there are more while they take less than so many visits
// of an entry. Any run costs as much as so many iterations.
constexpr int most_probes = 8;
constexpr std::int64_t cheap_work = 1'000'000;
constexpr std::int64_t shortest_run = 100;
// A factor leaves only rounding errors, which this is far too little to make matter.
constexpr double harmless_growth = 1e3;
constexpr double least_gain = 3;
constexpr std::int64_t least_probe_iterations = 30;
// Far from those of the search for null vectors.
constexpr std::size_t probe_seeds = 1000;

// The search for a null vector goes in short rounds, as each one samples the sensitivity. The truth lies
// between a sample and that over the round's reduction.
constexpr double round_reduction = 1e-4;
constexpr double sample_margin = 10;
constexpr int most_rounds = 12;
constexpr double null_backward_error = 4 * std::numeric_limits<double>::epsilon();
// Of a start whose entries are about 1.
constexpr double vanished_norm = 1e-6;
constexpr double faded_share = 1e-10;

/// Whether the defects that can be removed are those orthogonal to the null vectors.
bool self_adjoint(const System& system) {
  return system.least_squares() || (system.plain() && system.symmetric());
}

/// Random, and in each row of that row's own size, so that the answer is about 1 or more.
Vector random_defect(const System& system, int number) {
  Vector defect =
      random_vector(system.least_squares() ? system.columns() : system.rows(), number * probe_seeds);
  const auto weights = system.residual_weights();
  const double largest = system.facts().largest;
  const double size = system.least_squares() ? std::abs(system.facts().unit()) * largest * largest : largest;
  nodes::vectorized([=, values = std::span{defect}] {
    // Weights are in the order of their bits, and the compiler vectorises a minimum of integers.
    std::int64_t least_bits = INT64_MAX;
    for (const double weight : weights)
      least_bits = std::min(least_bits, std::bit_cast<std::int64_t>(weight));
    for (std::size_t k = 0; k < values.size(); ++k)
      values[k] *= weights.empty() ? size : size * (std::bit_cast<double>(least_bits) / weights[k]);
  });
  return defect;
}

/// A square matrix has as many null vectors on each side.
bool lacks_null_vectors(Model& model) {
  const Grounding& grounding = model.conditioning.grounding(model.system);
  return model.system.plain() &&
         grounding.left.count() > grounding.right.count() + std::ssize(model.conditioning.null_vectors);
}

/// From the largest value of the answer to a random defect, and that defect's norm. A residual in the worst
/// direction makes about sqrt(n) times the error that a random one does, and this is their geometric mean.
double sensitivity_of(double largest, double norm, std::size_t count) {
  return norm == 0 ? 0 : largest / norm * std::pow(static_cast<double>(count), 0.25);
}

int affordable_probes(const System& system, const Inverse& inverse) {
  const std::int64_t work =
      (system.nonzeros() + system.rows()) * std::max(inverse.usual_iterations(), shortest_run);
  return static_cast<int>(std::clamp<std::int64_t>(cheap_work / work, 1, most_probes));
}

struct Sample {
  double sensitivity = 0;
  /// Otherwise the truth may be far higher.
  bool sure = false;
  bool positive = false;
};

Sample probe_once(Model& model, Inverse& inverse, Vector defect, std::int64_t iterations) {
  if (self_adjoint(model.system)) model.conditioning.remove_null_part(defect);
  const std::size_t count = defect.size();
  const Effort effort{.reduction = probe_reduction, .iterations = iterations};
  Step step = step_for(model, inverse, std::move(defect), effort);
  const double size = largest_in(step.x);
  const double sensitivity = sensitivity_of(size, step.before, count);
  if (!step.reached) return {sensitivity, false};
  const double tolerable = tolerable_drift / std::sqrt(count) * step.before;
  const bool solved = step.left <= tolerable;
  const bool positive = std::ranges::all_of(step.x, [](double value) { return value > 0; });
  if (inverse.factor_facts() || (solved && size <= singular_growth)) return {sensitivity, solved, positive};
  // Mixed units and a growing answer look the same as a null vector does, until it is refined.
  const Step further = step_for(model, inverse, std::move(step.rest), effort);
  if (further.left <= tolerable && largest_in(further.x) <= settled_share * size)
    return {sensitivity, true, positive};
  return {HUGE_VAL, false};
}

bool has_no_positive_couplings(const System& system) {
  if (!system.plain() || system.streamed()) return false;
  bool none = true;
  system.current_rows().for_each_entry(
      [&](Index row, Index column, double value) { none = none && (row == column || value <= 0); });
  return none;
}

/// Sets the sensitivity if it is sure.
Sample probe(Model& model, Inverse& inverse, std::int64_t iterations) {
  const int probes = affordable_probes(model.system, inverse);
  // If one positive b has a positive answer, such a matrix has a positive inverse, in which nothing cancels.
  const bool positive = probes > 1 && has_no_positive_couplings(model.system);
  Vector first = random_defect(model.system, 0);
  if (positive) std::ranges::transform(first, first.begin(), [](double value) { return std::abs(value); });
  Sample all = probe_once(model, inverse, std::move(first), iterations);
  if (!all.sure) return all;
  const bool bounded = positive && all.positive && !model.conditioning.singular();
  for (int number = 1; number < probes && !bounded; ++number) {
    const Sample further = probe_once(model, inverse, random_defect(model.system, number), iterations);
    all.sensitivity = std::max(all.sensitivity, further.sensitivity);
  }
  const std::optional<FactorFacts> factor = inverse.factor_facts();
  // Where more probes are cheap, so is the refinement that a margin may ask for.
  const int margin = bounded ? 2 : std::max(1, probes / 2);
  model.conditioning.set_sensitivity(model.system, margin * all.sensitivity,
                                     factor ? factor->smallest_pivot : 0);
  return all;
}

/// Probes by passes through a regular factor. The residuals of its solves show whether it is accurate.
/// The first has been made, with this defect and this answer.
void probe_by_passes(Model& model, Inverse& inverse, const Vector& defect, const Vector& answer) {
  const System& system = model.system;
  double size = largest_in(answer);
  for (int number = 1; size > harmless_growth && number < affordable_probes(system, inverse); ++number)
    size = std::max(size, largest_in(inverse.apply(random_defect(system, number)).x));
  const double sensitivity = sensitivity_of(size, norm_of(defect, system.residual_weights()), defect.size());
  model.conditioning.set_sensitivity(system, size <= singular_growth ? sensitivity : HUGE_VAL,
                                     inverse.factor_facts()->smallest_pivot);
}

/// A z can be tiny beside z only because the answers of a regular A grow, as along a triangle. Such a z fades
/// away, and fails the rows where it does, while a null vector with true zeros meets every row.
bool may_be_growth(Model& model, Vector z) {
  if (self_adjoint(model.system) || lacks_null_vectors(model)) return false;
  const double noise = faded_share * largest_in(z);
  std::ranges::replace_if(
      z, [noise](double value) { return std::abs(value) < noise; }, 0);
  return precise_residual(model.system, model.engine(), {}, z).backward_error > settled_share;
}

/// A probe is surer than the search's samples, but can succeed only if all that no x can fit is known.
void settle_sensitivity(Model& model, Inverse& inverse, double sample) {
  Conditioning& conditioning = model.conditioning;
  const System& system = model.system;
  const Grounding& grounding = conditioning.grounding(system);
  const auto found = grounding.right.count() + std::ssize(conditioning.null_vectors) +
                     static_cast<int>(!conditioning.witness.empty());
  // On a small system one round may be exact, and its sample then shows no weak direction.
  const bool needs_probe = found == 0 && affordable_probes(system, inverse) > 1;
  const bool may_succeed = self_adjoint(system)
                               ? conditioning.witness.empty() && !conditioning.null_vectors.empty()
                               : found > 0 && grounding.left.count() >= found;
  if ((needs_probe || may_succeed) && probe(model, inverse, model.options().max_iterations).sure) return;
  conditioning.set_sensitivity(system, needs_probe ? HUGE_VAL : sample_margin * sample);
}

}  // namespace

Step step_for(Model& model, Inverse& inverse, Vector defect, const Effort& effort) {
  const System& system = model.system;
  const auto weights = system.residual_weights();
  model.conditioning.remove_unfittable(system, defect);
  const double norm = norm_of(defect);
  Step step{{}, weights.empty() ? norm : norm_of(defect, weights)};
  if (norm == 0 || !std::isfinite(norm)) return {Vector(system.columns(), 0.0), norm, norm};
  Solution solution = inverse.apply(defect, effort);
  step.reached = solution.outcome == v1::OUTCOME_REACHED;
  step.x = std::move(solution.x);
  Report unheard;
  inverse.collect_traffic(effort.report ? *effort.report : unheard);
  model.conditioning.remove_null_part(step.x);
  const Vector change = precise_residual(system, model.engine(), {}, step.x).values;
  std::transform(defect.begin(), defect.end(), change.begin(), defect.begin(), std::plus{});
  step.left = norm_of(defect, weights);
  step.rest = std::move(defect);
  return step;
}

void measure_sensitivity(Model& model, Inverse& inverse) {
  Conditioning& conditioning = model.conditioning;
  if (const std::optional<FactorFacts> factor = inverse.factor_facts()) {
    if (factor->regular) {
      const Vector defect = random_defect(model.system, 0);
      return probe_by_passes(model, inverse, defect, inverse.apply(defect).x);
    }
    if (!probe(model, inverse, 1).sure) conditioning.set_sensitivity(model.system, HUGE_VAL);
    return;
  }
  // A probe shows only null vectors on the left, and only if they are all known can it succeed.
  const Grounding& grounding = conditioning.grounding(model.system);
  const bool some_unknown = model.system.plain() && grounding.left.count() != grounding.right.count();
  const std::int64_t iterations =
      thresholds::slowest_further_solve * inverse.usual_iterations() + least_probe_iterations;
  const Sample probed = some_unknown ? Sample{} : probe(model, inverse, iterations);
  if (probed.sure) return;
  seek_null_vector(model, inverse);
  // With no null vector to blame, what the probe has met is real.
  if (conditioning.witness.empty())
    conditioning.set_sensitivity(model.system,
                                 std::max(conditioning.sensitivity(model.system), probed.sensitivity));
}

Vector pass_with_probe(Model& model, Inverse& inverse, std::span<const double> b) {
  const Vector defect = random_defect(model.system, 0);
  const Vector block = inverse.apply(side_by_side(std::array{b, std::span{defect}}), {.width = 2}).x;
  std::vector<Vector> answers = columns_of(block, 2);
  probe_by_passes(model, inverse, defect, answers[1]);
  return std::move(answers[0]);
}

void seek_null_vector(Model& model, Inverse& inverse) {
  Conditioning& conditioning = model.conditioning;
  const System& system = model.system;
  Vector z = random_vector(system.columns(), conditioning.null_vectors.size() + 1);
  conditioning.remove_null_part(z);
  double sample = 0;
  bool gains = true;
  for (int round = 0; round < most_rounds && gains; ++round) {
    PreciseResidual residual = null_residual(system, model.engine(), z);
    const double norm = norm_of(z);
    if (norm < vanished_norm) {
      if (lacks_null_vectors(model)) break;
      const double left = norm_of(residual.values, system.residual_weights());
      if (left > 0 && round > 0) sample = std::max(sample, largest_in(z) / left);
      return settle_sensitivity(model, inverse, sample);
    }
    if (residual.backward_error <= null_backward_error && system.ridge() == 0) {
      if (may_be_growth(model, z)) break;
      for (double& value : z) value /= norm;
      conditioning.witness = std::move(z);
      return settle_sensitivity(model, inverse, sample);
    }
    const Step step = step_for(model, inverse, std::move(residual.values),
                               {.reduction = round_reduction, .iterations = model.options().max_iterations});
    gains = step.left < step.before / least_gain;
    sample = std::max(sample, largest_in(step.x) / step.before);
    std::transform(z.begin(), z.end(), step.x.begin(), z.begin(), std::plus{});
  }
  conditioning.set_sensitivity(system, HUGE_VAL);
}

}  // namespace gabp::runtime
