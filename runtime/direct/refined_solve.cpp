// The members of `Elimination` that solve as exactly as refinement allows.

#include "nodes/kernels/instruction_set.hpp"
#include "nodes/support/sums.hpp"
#include "runtime/analysis/grounding.hpp"
#include "runtime/direct/elimination.hpp"
#include "runtime/direct/null_space.hpp"
#include "runtime/support/random_vector.hpp"

namespace gabp::runtime {
namespace {

constexpr double step_margin = 10;

}  // namespace

Refinement Elimination::refine_scaled(const Vector& b, Vector& x) {
  const auto substitute = [this](Vector values) {
    factor_->substitute(v1::Substitute::PASS_SOLVE, values);
    return values;
  };
  if (x.empty()) x = substitute(nodes::copy_of<double>(b));
  const auto scales = std::span{factor_->matrix().scales().columns}.first(unknowns());
  const Refiner refiner{[&](const Vector& found) {
                          return precise_residual(factor_->matrix(), context_.deployment.engine(), b, found);
                        },
                        substitute,
                        [scales](const Vector& values) {
                          return Magnitude{largest_in(values), nodes::vectorized([&] {
                                             return nodes::largest_product(scales, values.data());
                                           })};
                        }};
  return refine(refiner, x);
}

Refinement Elimination::solve_scaled(Vector b, Vector& x) {
  if (!has_null_pivots()) return refine_scaled(b, x);
  Vector weights = factor_->matrix().scales().columns;
  // The augmented system of least squares is always consistent.
  if (!augmented() || least_norm()) remove_null_part(*factor_, grounded_, weights, true, b);
  // Only the unknowns count in the norm of x.
  std::fill(weights.begin() + unknowns(), weights.end(), 0.0);
  // The first removal costs digits where it is large, and the refinement that mends them adds a little more.
  Refinement refinement;
  for (int round = 0; round < 2; ++round) {
    refinement = refine_scaled(b, x);
    if (!least_norm()) remove_null_part(*factor_, grounded_, weights, false, x);
  }
  return refinement;
}

Refinement Elimination::solve_block(std::span<const double> given, bool in_second_block, Vector& x,
                                    bool of_second_block) {
  const ScaledMatrix& scaled = factor_->matrix();
  const Index offset = in_second_block ? unknowns() : 0;
  // Extended precision has the range to bring any b near 1.
  const auto scaled_at = [&](Index k) {
    return static_cast<long double>(given[k]) * scaled.scales().rows[offset + k];
  };
  long double size = 0;
  for (Index k = 0; k < std::ssize(given); ++k) size = std::max(size, std::abs(scaled_at(k)));
  size = size == 0 ? 1 : std::ldexp(1.0L, std::ilogb(size));
  const long double inverse = 1 / size;
  Vector b(scaled.size(), 0.0);
  for (Index k = 0; k < std::ssize(given); ++k)
    b[scaled.pattern().row_of(offset + k)] = static_cast<double>(scaled_at(k) * inverse);
  const Refinement refinement = solve_scaled(std::move(b), x);
  if (augmented()) size *= unit_;
  const std::size_t first = of_second_block ? unknowns() : 0;
  const std::size_t count = of_second_block ? x.size() - first : unknowns();
  const auto scales = std::span{factor_->matrix().scales().columns}.subspan(first);
  for (std::size_t k = 0; k < count; ++k) x[k] = static_cast<double>(size * x[first + k] * scales[k]);
  x.resize(count);
  return refinement;
}

// The corrected seminormal equations: the factor gives only A'A or A A', and A itself gives the residuals.
Refinement Elimination::solve_shortened(std::span<const double> b, Vector& x) {
  Engine& engine = context_.deployment.engine();
  bool settled = true;
  const auto step_for = [&](Vector defect) {
    const double to_our_unit = least_norm() ? 1 : unit_ / std::abs(system_->facts().unit());
    for (double& value : defect) value *= to_our_unit;
    Vector step;
    settled = solve_block(defect, least_norm(), step, least_norm()).settled && settled;
    if (!least_norm()) return step;
    step = precise_residual(MatrixSource{system_->transposed()}, engine, {}, step).values;
    for (double& value : step) value *= unit_;
    return step;
  };
  const auto magnitude_of = [this](const Vector& values) {
    const double largest = largest_in(values);
    const auto scales = std::span{factor_->matrix().scales().columns}.first(unknowns());
    return Magnitude{least_norm() ? largest : nodes::largest_quotient(values.data(), scales), largest};
  };
  const auto residual_of = [&](const Vector& found) { return precise_residual(*system_, engine, b, found); };
  // The first step has the error of the normal equations, and so says nothing about the rate.
  x.assign(system_->columns(), 0.0);
  for (int round = 0; round < 2; ++round)
    std::ranges::transform(x, step_for(residual_of(x).values), x.begin(), std::plus{});
  Refinement refinement = refine({residual_of, step_for, magnitude_of}, x);
  // The rounding of x comes back in every step, whose own error then stays in x.
  Vector defect = residual_of(x).values;
  const Vector change = precise_residual(*system_, engine, {}, step_for(defect)).values;
  // The two may cancel exactly, though each was rounded.
  const Vector noise = random_vector(defect.size(), 0);
  for (std::size_t k = 0; k < defect.size(); ++k)
    defect[k] = (defect[k] + change[k]) + usual_rounding * noise[k] * defect[k];
  if (const double left = step_margin * largest_in(step_for(std::move(defect))); left > 0)
    refinement.error = std::clamp(left / largest_in(x), refinement.error, 1.0);
  return settled ? refinement : Refinement{};
}

Solution Elimination::solve(std::span<const double> given) {
  check_rank();
  Vector x;
  const Refinement refinement =
      shortened_ ? solve_shortened(given, x) : solve_block(given, augmented(), x, false);
  if (!refinement.settled && climb(Symptom::squared_condition)) return solve(given);
  if (!std::ranges::all_of(x, [](double value) { return std::isfinite(value); }))
    return {.x = Vector(x.size(), 0.0), .error = 1};
  const bool fits =
      !has_null_pivots() || fits_best(system_->source(), context_.deployment.engine(), given, x);
  return {.x = std::move(x), .error = fits ? std::max(refinement.error, doubt_of_rank()) : 1};
}

}  // namespace gabp::runtime
