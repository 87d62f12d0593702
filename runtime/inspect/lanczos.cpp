#include "runtime/inspect/lanczos.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>

namespace gabp::runtime {
namespace {

/// The Lanczos matrix. `beside[k]` couples rows k - 1 and k, and `beside[0]` is 0.
struct Tridiagonal {
  std::vector<double> diagonal;
  std::vector<double> beside;

  /// Whether `x` is above every eigenvalue of `sign` times the matrix: then all pivots are positive.
  [[nodiscard]] bool is_above(double x, double sign) const {
    double pivot = 1;
    for (std::size_t k = 0; k < diagonal.size() && pivot > 0; ++k) {
      pivot = x - sign * diagonal[k] - beside[k] * beside[k] / pivot;
    }
    return pivot > 0;
  }

  /// The highest eigenvalue for sign 1 and the lowest for -1, by bisection.
  [[nodiscard]] double end(double sign) const {
    double high = 0;
    for (std::size_t k = 0; k < diagonal.size(); ++k)
      high = std::max(high, 3 * (std::abs(diagonal[k]) + beside[k]));
    double low = -high;
    for (int halving = 0; halving < 60; ++halving) {
      const double middle = (low + high) / 2;
      (is_above(middle, sign) ? high : low) = middle;
    }
    return sign * low;
  }
};

}  // namespace

SpectrumEnds spectrum_ends(const WorkMatrix& m, std::vector<double> start, double tolerance) {
  double scale = 0;  // working with m / scale keeps the squares in range
  for (const double value : m.values) scale = std::max(scale, std::abs(value));
  if (scale < std::numeric_limits<double>::min()) return {.settled = true};
  const double shrink = 1 / scale;

  std::vector<double>& current = start;
  std::vector<double> previous(m.rows);
  std::vector<double> product(m.rows);
  Tridiagonal lanczos;
  double length = std::sqrt(dot(current, current));
  double last_highest = std::numeric_limits<double>::lowest();
  bool settled = false;
  const int steps = affordable_products(m);
  for (int step = 1, next_check = 10; step <= steps && !settled; ++step) {
    const double beside = step == 1 ? 0 : length;
    for (double& entry : current) entry /= length;
    apply(m, current, product);
    const double diagonal = shrink * dot(current, product);
    for (Index i = 0; i < m.rows; ++i)
      previous[i] = shrink * product[i] - diagonal * current[i] - beside * previous[i];
    current.swap(previous);
    length = std::sqrt(dot(current, current));
    lanczos.diagonal.push_back(diagonal);
    lanczos.beside.push_back(beside);
    settled = length < 1e-13;
    if (step == next_check) {
      const double highest = lanczos.end(1);
      settled = settled || highest - last_highest <= tolerance * std::abs(highest);
      last_highest = highest;
      next_check += std::max(10, step / 4);
    }
  }
  return {.lowest = scale * lanczos.end(-1), .highest = scale * lanczos.end(1), .settled = settled};
}

}  // namespace gabp::runtime
