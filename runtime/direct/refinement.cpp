#include "runtime/direct/refinement.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <random>

namespace gabp::runtime::direct {
namespace {

constexpr double epsilon = std::numeric_limits<double>::epsilon();
constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr int max_refinements = 30;
constexpr int max_trials = 12;
constexpr int projections = 2;
constexpr double vanished = 1e-13;  // Of the first error. To get there, a trial must gain a digit on average.
constexpr double least_gain = 1e-3;
constexpr double inflated = 1e4;

struct Residual {
  std::vector<double> value;  ///< b - A x
  std::vector<double> scale;  ///< |b| + |A| |x|, the size of the terms that cancel in it
};

/// An empty b is zero.
Residual residual(const Matrix& a, std::span<const double> x, std::span<const double> b) {
  const auto offsets = a.offsets();
  const auto indices = a.indices();
  const auto values = a.values();
  Residual result{std::vector<double>(a.rows()), std::vector<double>(a.rows())};
  for (std::size_t i = 0; i < result.value.size(); ++i) {
    long double sum = b.empty() ? 0 : b[i];
    long double scale = std::abs(sum);
    for (auto p = offsets[i]; p < offsets[i + 1]; ++p) {
      const long double term = static_cast<long double>(values[p]) * x[indices[p]];
      sum -= term;
      scale += std::abs(term);
    }
    result.value[i] = static_cast<double>(sum);
    result.scale[i] = static_cast<double>(scale);
  }
  return result;
}

/// Row by row, so that a few huge rows hide nothing.
double backward_error(const Residual& r) {
  double worst = 0;
  for (std::size_t i = 0; i < r.value.size(); ++i)
    if (r.scale[i] > 0) worst = std::max(worst, std::abs(r.value[i]) / r.scale[i]);
  return worst;
}

std::vector<double> random_vector(Index size, std::mt19937_64& random) {
  std::uniform_real_distribution<double> uniform{-1, 1};
  std::vector<double> x(size);
  for (double& entry : x) entry = uniform(random);
  return x;
}

void add(std::vector<double>& x, const std::vector<double>& step, double weight = 1) {
  for (std::size_t i = 0; i < x.size(); ++i) x[i] += weight * step[i];
}

std::vector<double> times(std::span<const double> diagonal, std::vector<double> x) {
  for (std::size_t i = 0; i < x.size(); ++i) x[i] *= diagonal[i];
  return x;
}

/// Whether the shift, and not rounding, is what the factor sees of a null vector.
bool resolves_shift(const Factor& factor, std::span<const double> shift, const std::vector<double>& null) {
  if (shift.empty()) return false;
  auto miss = factor.solve(times(shift, null));
  add(miss, null, -1);
  return max_norm(miss) <= max_norm(null) / 64;
}

}  // namespace

// Refines towards the solution of A x = 0. Unlike a pivot's size or a condition number, the rate of that does
// not depend on the scale of rows and columns.
Verdict judge(const Matrix& a, const Factor* factor, std::span<const double> shift) {
  if (factor == nullptr) return Verdict::useless;
  std::mt19937_64 random;
  auto error = random_vector(a.rows(), random);
  const double first = max_norm(error);
  double previous = first;
  Residual r = residual(a, error, {});
  const double first_scale = max_norm(r.scale);
  for (int trial = 0; trial < max_trials; ++trial) {
    // Disturb A in its last digits: a matrix that only rounding keeps from being singular is singular.
    const auto noise = random_vector(a.rows(), random);
    for (std::size_t i = 0; i < error.size(); ++i)
      r.value[i] += std::copysign(epsilon * r.scale[i], error[i]) * (1 + 4 * noise[i]);
    add(error, factor->solve(r.value));
    const double size = max_norm(error);
    if (size == infinity) break;
    r = residual(a, error, {});
    // A factor that loses every digit at a tiny pivot can still converge, by luck, on one vector.
    if (trial == 0 && max_norm(r.value) > least_gain * first_scale) break;
    if (size <= vanished * first) return Verdict::regular;
    const bool settled = trial > 0 && size > previous / 2;
    if (settled && max_norm(r.value) <= 16 * epsilon * (max_norm(r.scale) + size))
      return size <= inflated * first && resolves_shift(*factor, shift, error) ? Verdict::singular
                                                                               : Verdict::useless;
    previous = size;
  }
  return Verdict::useless;
}

bool backward_stable(const Matrix& a, const Factor& factor) {
  std::mt19937_64 random;
  const auto b = accurate_product(a, random_vector(a.rows(), random));
  const Residual r = residual(a, factor.solve(b), b);
  return max_norm(r.value) <= 200 * epsilon * max_norm(r.scale);
}

std::vector<double> refined_solve(const Matrix& a, const Factor& factor, std::span<const double> b) {
  auto x = factor.solve(b);
  double last_step = infinity;
  double last_error = infinity;
  for (int round = 0; round < max_refinements; ++round) {
    const Residual r = residual(a, x, b);
    const auto step = factor.solve(r.value);
    const double size = max_norm(step);
    if (size == infinity) break;
    add(x, step);
    const double error = backward_error(r);
    const bool x_improves = size > epsilon * max_norm(x) && size < last_step / 2;
    const bool residual_improves = error > epsilon && error < last_error / 2;
    if (!x_improves && !residual_improves) break;
    last_step = std::min(last_step, size);
    last_error = std::min(last_error, error);
  }
  return x;
}

// With M = A + S, the products S M^-1 and M^-1 S keep what A cannot reach or cannot see, and damp the rest.
std::vector<double> singular_solve(const Matrix& a, const Factor& factor, std::span<const double> shift,
                                   std::vector<double> b) {
  auto x = refined_solve(a, factor, b);
  for (int round = 0; round < projections; ++round) {
    auto outside = residual(a, x, b).value;
    if (max_norm(outside) <= 100 * epsilon * max_norm(b)) break;
    for (int power = 0; power < projections; ++power) outside = times(shift, factor.solve(outside));
    add(b, outside, -1);
    x = refined_solve(a, factor, b);
  }
  for (int round = 0; round < projections; ++round) add(x, factor.solve(times(shift, x)), -1);
  add(x, refined_solve(a, factor, residual(a, x, b).value));
  return x;
}

std::vector<double> accurate_product(const Matrix& a, std::span<const double> x) {
  auto product = residual(a, x, {}).value;
  for (double& entry : product) entry = -entry;
  return product;
}

double max_norm(std::span<const double> x) {
  double largest = 0;
  for (const double entry : x) largest = std::isnan(entry) ? infinity : std::max(largest, std::abs(entry));
  return largest;
}

}  // namespace gabp::runtime::direct
