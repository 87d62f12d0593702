#include "runtime/direct/refinement.hpp"

#include <cmath>
#include <limits>
#include <mutex>
#include <numeric>

#include "nodes/support/sums.hpp"
#include "runtime/support/precise_sum.hpp"

namespace gabp::runtime {
namespace {

using Vector = nodes::Buffer<double>;

constexpr int most_refinements = 30;
constexpr Index rows_per_task = 4096;
// Refinement ends when the next step would be this small beside x, and the last residual was this small
// beside its terms.
constexpr double settled_step = 1e-15;
constexpr double settled_residual = 1e-8;
// The next step may be this much larger than the rate so far predicts.
constexpr double rate_margin = 10;
constexpr int most_projection_steps = 300;

/// b - A x. Returns the componentwise backward error, so that a few huge rows hide nothing.
double find_residual(const ScaledMatrix& a, Engine& engine, int width, const Vector& b, const Vector& x,
                     Vector& residual) {
  double worst = 0;
  std::mutex mutex;
  engine.for_each((a.size() - 1) / rows_per_task + 1, [&](int task) {
    const RowBlock rows =
        a.by_rows.read(task * rows_per_task,
                       task * rows_per_task + std::min(rows_per_task, a.size() - task * rows_per_task));
    const double error = nodes::vectorized([&] {
      double largest = 0;
      for (Index row = rows.first; row < rows.end; ++row) {
        for (std::size_t side = 0, stride = width; side < stride; ++side) {
          const auto start = rows.start_of(row);
          const auto [sum, size] =
              subtract_row(b[row * stride + side], rows.values + start, rows.indices + start,
                           rows.start_of(row + 1) - start, x.data() + side, stride);
          const double left = residual[row * stride + side] = sum.value();
          if (std::abs(left) > largest * size) largest = std::abs(left) / size;
        }
      }
      return largest;
    });
    const std::lock_guard lock{mutex};
    worst = std::max(worst, error);
  });
  return worst;
}

/// A step beside its x, in all the scaled variables and in the user's unknowns. Infinite if it is not finite.
struct StepSize {
  double scaled = 0;
  double user = 0;
};

StepSize size_of(const Vector& step, const Vector& x, int width, int side, std::span<const double> weights) {
  StepSize moved;
  StepSize size;
  double check = 0;
  for (std::size_t k = side, variable = 0; k < x.size(); k += width, ++variable) {
    const double weight = variable < weights.size() ? weights[variable] : 0;
    moved = {std::max(moved.scaled, std::abs(step[k])), std::max(moved.user, weight * std::abs(step[k]))};
    size = {std::max(size.scaled, std::abs(x[k])), std::max(size.user, weight * std::abs(x[k]))};
    check += 0 * step[k];
  }
  if (check != 0) return {HUGE_VAL, HUGE_VAL};
  const auto share = [](double part, double whole) { return part == 0 ? 0 : part / std::max(part, whole); };
  return {share(moved.scaled, size.scaled), share(moved.user, size.user)};
}

}  // namespace

Refinement refine(Factorization& factor, Engine& engine, int width, Index unknowns, const Vector& b,
                  Vector& x) {
  constexpr double epsilon = std::numeric_limits<double>::epsilon();
  v1::Substitute terms;
  terms.set_width(width);
  if (x.empty()) factor.substitute(terms, x = b);
  Refinement result{false, std::vector<double>(width, 1.0)};
  Vector step(b.size());
  std::vector<StepSize> last(width, {1, HUGE_VAL});
  double last_backward_error = HUGE_VAL;
  for (int round = 0; round < most_refinements; ++round) {
    const double backward_error = find_residual(factor.matrix(), engine, width, b, x, step);
    if (std::all_of(step.begin(), step.end(), [](double left) { return left == 0; }))
      return {true, std::vector<double>(width, epsilon)};
    factor.substitute(terms, step);
    bool improves = backward_error > settled_residual && backward_error < last_backward_error / 2;
    result.settled = true;
    for (int side = 0; side < width; ++side) {
      const StepSize size =
          size_of(step, x, width, side, std::span{factor.matrix().column_scale}.first(unknowns));
      if (!std::isfinite(size.scaled)) return {false, std::vector<double>(width, 1.0)};
      const double rate = size.scaled == 0 ? 0 : std::min(1.0, size.scaled / last[side].scaled);
      improves = improves || (size.scaled * rate > settled_step && rate < 0.5) ||
                 (size.user * rate > settled_step && size.user < last[side].user / 2);
      result.settled = result.settled && size.scaled < std::sqrt(settled_step);
      result.errors[side] = std::clamp(size.user * rate_margin * rate, epsilon, 1.0);
      last[side] = {std::min(last[side].scaled, size.scaled), std::min(last[side].user, size.user)};
    }
    std::transform(x.begin(), x.end(), step.begin(), x.begin(), std::plus{});
    if (!improves) return result;
    last_backward_error = std::min(last_backward_error, backward_error);
  }
  result.settled = false;
  return result;
}

// Least squares for the null vectors' coefficients, by CG. The vectors are never formed, as there may be very
// many: the factor applies them. The preconditioner is exact where they do not overlap, as for a graph's
// components.
void remove_null_part(Factorization& factor, std::span<const double> weights, bool right_side, Vector& v) {
  const std::vector<Index> nulls(factor.pivots().null_labels().begin(), factor.pivots().null_labels().end());
  double heaviest = 0;
  for (const Index variable : nulls) heaviest = std::max(heaviest, weights[variable]);
  if (heaviest == 0) heaviest = *std::max_element(weights.begin(), weights.end());
  Vector scale(weights.begin(), weights.end());
  for (double& weight : scale) weight /= heaviest;
  v1::Substitute terms;
  terms.set_width(1);
  const auto scaled = [&](Vector vector) {
    std::transform(vector.begin(), vector.end(), scale.begin(), vector.begin(), std::multiplies{});
    return vector;
  };
  const auto combine = [&](const Vector& coefficients) {
    Vector vector(v.size(), 0.0);
    for (std::size_t k = 0; k < nulls.size(); ++k) vector[nulls[k]] = coefficients[k];
    terms.set_pass(v1::Substitute::PASS_FROM_NULL_SPACE);
    factor.substitute(terms, vector);
    return scaled(std::move(vector));
  };
  const auto products_with = [&](const Vector& given) {
    Vector vector = scaled(given);
    terms.set_pass(v1::Substitute::PASS_ONTO_NULL_SPACE);
    factor.substitute(terms, vector);
    Vector products;
    for (const Index variable : nulls) products.push_back(vector[variable]);
    return products;
  };
  Vector squares = products_with(combine(Vector(nulls.size(), 1.0)));
  for (std::size_t k = 0; k < nulls.size(); ++k)
    squares[k] = std::max({std::abs(squares[k]), std::pow(scale[nulls[k]], 2), 1e-300});

  Vector rest = v;
  for (std::size_t k = 0; k < v.size(); ++k) rest[k] = right_side ? v[k] / scale[k] : v[k] * scale[k];
  Vector direction(nulls.size(), 0.0);
  double before = 1;
  for (int step = 0; step < most_projection_steps; ++step) {
    const Vector gradient = products_with(rest);
    Vector preconditioned(nulls.size());
    std::transform(gradient.begin(), gradient.end(), squares.begin(), preconditioned.begin(), std::divides{});
    const double square = nodes::dot(gradient, preconditioned);
    if (!(square > std::pow(settled_step, 2) * nodes::dot(rest, rest))) break;
    for (std::size_t k = 0; k < nulls.size(); ++k)
      direction[k] = preconditioned[k] + square / before * direction[k];
    before = square;
    const Vector change = combine(direction);
    const double length = nodes::dot(change, rest) / nodes::dot(change, change);
    if (!std::isfinite(length)) break;
    for (std::size_t k = 0; k < v.size(); ++k) rest[k] -= length * change[k];
    // What is left of the gradient is rounding error once a step changes nothing.
    if (length * length * nodes::dot(change, change) <=
        std::pow(10 * settled_step, 2) * nodes::dot(rest, rest))
      break;
  }
  for (std::size_t k = 0; k < v.size(); ++k) {
    const double found = right_side ? rest[k] * scale[k] : rest[k] / scale[k];
    if (std::isfinite(found)) v[k] = found;
  }
}

}  // namespace gabp::runtime
