#include "runtime/accuracy/lagging_blocks.hpp"

#include "runtime/accuracy/probe.hpp"
#include "runtime/residual/precise_residual.hpp"

namespace gabp::runtime {
namespace {

constexpr double deepest_block_reduction = 1e-10;
// Of the allowance, as the nodes' own residual drifts.
constexpr double aim = 0.5;
constexpr double least_block_gain = 2;
// Beside b, no smaller residual is asked for.
constexpr double rounding = 4 * std::numeric_limits<double>::epsilon();

/// Blocks may be any number of powers of ten apart, so their squares need the wider range.
struct Measures {
  long double defect = 0;
  long double weighted_defect = 0;
  long double reference = 0;
  double error_bound = 0;
  double largest_value = 0;
};

std::span<const Index> blocks_of_defect(const System& system, const Blocks& blocks) {
  return system.least_squares() ? blocks.of_columns : blocks.of_rows;
}

std::vector<Measures> measures_of(const Answer& answer, const Blocks& blocks) {
  const System& system = answer.model().system;
  const std::span<const Index> block_of = blocks_of_defect(system, blocks);
  const auto defect = answer.defect.values();
  const auto reference = system.least_squares() ? answer.defect.first_gradient() : answer.fitted_b();
  const auto weights = system.residual_weights();
  const auto& inverse_margins = system.facts().inverse_margins;
  const bool dominant = system.plain() && !system.changed() && !inverse_margins.empty();
  const auto square = [](long double value) { return value * value; };
  std::vector<Measures> measures(blocks.count);
  for (std::size_t k = 0; k < defect.size();) {
    const Index block = block_of[k];
    // A run of rows is added up in registers.
    Measures own = block < 0 ? Measures{} : measures[block];
    for (; k < defect.size() && block_of[k] == block; ++k) {
      own.defect += square(defect[k]);
      own.weighted_defect += square(weights.empty() ? defect[k] : weights[k] * defect[k]);
      own.reference += square(reference[k]);
      own.error_bound =
          dominant ? std::max(own.error_bound, std::abs(defect[k]) * inverse_margins[k]) : HUGE_VAL;
    }
    if (block >= 0) measures[block] = own;
  }
  for (std::size_t k = 0; k < answer.x.size(); ++k) {
    double& largest = measures[blocks.of_columns[k]].largest_value;
    largest = std::max(largest, std::abs(answer.x[k]));
  }
  return measures;
}

/// The residual that each block may keep: 0 if its b is zero, and infinite unless it lags. Empty if none
/// does.
std::vector<double> allowances_of(const Answer& answer) {
  const System& system = answer.model().system;
  const Blocks& blocks = answer.model().conditioning.blocks(system);
  if (blocks.count == 1) return {};
  // If the whole has missed the goal, the warning about that covers every block.
  const double goal = answer.unremarkable_error();
  const double error_goal = answer.error.value_or(1) <= goal ? goal : HUGE_VAL;
  const double sensitivity = answer.model().conditioning.sensitivity(system);
  const std::vector<Measures> measures = measures_of(answer, blocks);
  std::vector<double> allowances;
  for (Index block = 0; block < blocks.count; ++block) {
    const Measures& own = measures[block];
    if (own.defect == 0) continue;
    const auto norm = [](long double square) { return static_cast<double>(std::sqrt(square)); };
    const double error = std::min(own.error_bound, sensitivity * norm(own.weighted_defect));
    double allowance = answer.defect.tolerance() * norm(own.reference);
    if (std::isfinite(error) && own.largest_value > 0)
      allowance = std::min(allowance, norm(own.defect) * (error_goal * own.largest_value / error));
    allowance = std::max(allowance, rounding * norm(own.reference));
    if (norm(own.defect) <= allowance) continue;
    allowances.resize(blocks.count, HUGE_VAL);
    allowances[block] = allowance;
  }
  return allowances;
}

}  // namespace

bool has_lagging_blocks(const Answer& answer) {
  return !allowances_of(answer).empty();
}

BlockGain correct_lagging_blocks(Answer& answer, Inverse& inverse, Report& report) {
  const std::vector<double> allowances = allowances_of(answer);
  if (allowances.empty()) return BlockGain::enough;
  Model& model = answer.model();
  const Blocks& blocks = model.conditioning.blocks(model.system);
  const std::span<const Index> block_of = blocks_of_defect(model.system, blocks);
  Vector defect = precise_residual(model.system, model.engine(), answer.fitted_b(), answer.x).values;
  for (std::size_t k = 0; k < defect.size(); ++k)
    defect[k] = block_of[k] < 0 || allowances[block_of[k]] == 0 ? 0 : defect[k] / allowances[block_of[k]];
  const double lag = norm_of(defect);
  const Step step = step_for(model, inverse, std::move(defect),
                             {.reduction = std::clamp(aim / lag, deepest_block_reduction, aim),
                              .iterations = model.options().max_iterations - report.iterations,
                              .report = &report,
                              .reference_norm = 1 / answer.defect.tolerance()});
  const double left = step.rest.empty() ? lag : norm_of(step.rest);
  if (!(left <= std::max(1.0, lag / least_block_gain))) return BlockGain::none;
  Vector x = std::move(answer.x);
  for (std::size_t k = 0; k < x.size(); ++k) {
    const double allowance = allowances[blocks.of_columns[k]];
    if (std::isfinite(allowance)) x[k] = allowance == 0 ? 0 : x[k] + allowance * step.x[k];
  }
  // The error of the whole has not grown, and if it was too large, it may have come from these blocks.
  const std::optional<double> error = answer.error;
  answer.replace(std::move(x));
  if (error && *error <= answer.unremarkable_error()) answer.set_refined_error(*error);
  return left <= 1 ? BlockGain::enough : BlockGain::some;
}

}  // namespace gabp::runtime
