#include "runtime/direct/refinement.hpp"

#include <cmath>
#include <mutex>
#include <numeric>

namespace gabp::runtime {
namespace {

using Vector = nodes::Buffer<double>;

constexpr int most_refinements = 30;
constexpr Index rows_per_task = 4096;
// Refinement ends when the next step would be this small beside x, and the last residual was this small
// beside its terms.
constexpr double settled_step = 1e-15;
constexpr double settled_residual = 1e-8;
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
    double error = 0;
    for (Index row = rows.first; row < rows.end; ++row) {
      for (std::size_t side = 0, stride = width; side < stride; ++side) {
        long double sum = b[row * stride + side];
        double size = std::abs(b[row * stride + side]);
        for (auto k = rows.start_of(row), end = rows.start_of(row + 1); k < end; ++k) {
          const double& mean = x[rows.indices[k] * stride + side];
          sum -= static_cast<long double>(rows.values[k]) * mean;
          size += std::abs(rows.values[k] * mean);
        }
        const double left = residual[row * stride + side] = static_cast<double>(sum);
        if (std::abs(left) > error * size) error = std::abs(left) / size;
      }
    }
    const std::lock_guard lock{mutex};
    worst = std::max(worst, error);
  });
  return worst;
}

/// The largest step, beside its own right-hand side's x; not finite if a step is not.
double relative_size(int width, const Vector& step, const Vector& x) {
  double worst = 0;
  for (int side = 0; side < width; ++side) {
    double step_size = 0;
    double x_size = 0;
    double check = 0;
    for (std::size_t k = side; k < x.size(); k += width) {
      step_size = std::max(step_size, std::abs(step[k]));
      x_size = std::max(x_size, std::abs(x[k]));
      check += 0 * step[k];
    }
    if (check != 0) return HUGE_VAL;
    if (step_size > 0) worst = std::max(worst, step_size / std::max(x_size, step_size));
  }
  return worst;
}

double dot(const Vector& x, const Vector& y) {
  return std::inner_product(x.begin(), x.end(), y.begin(), 0.0);
}

}  // namespace

bool refine(Factorization& factor, Engine& engine, int width, const Vector& b, Vector& x) {
  v1::Substitute terms;
  terms.set_width(width);
  if (x.empty()) factor.substitute(terms, x = b);
  Vector step(b.size());
  double last_step = 1;
  double last_error = HUGE_VAL;
  for (int round = 0; round < most_refinements; ++round) {
    const double error = find_residual(factor.matrix(), engine, width, b, x, step);
    if (error == 0 && relative_size(width, step, x) == 0) return true;
    factor.substitute(terms, step);
    const double size = relative_size(width, step, x);
    if (!std::isfinite(size)) return false;
    std::transform(x.begin(), x.end(), step.begin(), x.begin(), std::plus{});
    const bool x_improves = size * (size / last_step) > settled_step && size < last_step / 2;
    const bool residual_improves = error > settled_residual && error < last_error / 2;
    if (!x_improves && !residual_improves) return size < std::sqrt(settled_step);
    last_step = std::min(last_step, size);
    last_error = std::min(last_error, error);
  }
  return false;
}

// Least squares for the null vectors' coefficients, by CG. The vectors are never formed, as there may be very
// many: the factor applies them. The preconditioner is exact where they do not overlap, as for a graph's
// components.
void remove_null_part(Factorization& factor, std::span<const double> weights, bool right_side, Vector& v) {
  const std::vector<Index> nulls(factor.pivots().null_labels().begin(), factor.pivots().null_labels().end());
  double heaviest = 0;
  for (const Index variable : nulls) heaviest = std::max(heaviest, weights[variable]);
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
    const double square = dot(gradient, preconditioned);
    if (!(square > std::pow(settled_step, 2) * dot(rest, rest))) break;
    for (std::size_t k = 0; k < nulls.size(); ++k)
      direction[k] = preconditioned[k] + square / before * direction[k];
    before = square;
    const Vector change = combine(direction);
    const double length = dot(change, rest) / dot(change, change);
    if (!std::isfinite(length)) break;
    for (std::size_t k = 0; k < v.size(); ++k) rest[k] -= length * change[k];
    // What is left of the gradient is rounding error once a step changes nothing.
    if (length * length * dot(change, change) <= std::pow(10 * settled_step, 2) * dot(rest, rest)) break;
  }
  for (std::size_t k = 0; k < v.size(); ++k) {
    const double found = right_side ? rest[k] * scale[k] : rest[k] / scale[k];
    if (std::isfinite(found)) v[k] = found;
  }
}

}  // namespace gabp::runtime
