#include "runtime/inspect/perron.hpp"

#include <algorithm>
#include <cfloat>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <gabp/solver.hpp>
#include <limits>

#include "runtime/direct/junction_tree.hpp"
#include "runtime/inspect/lanczos.hpp"
#include "runtime/matrix/assembly.hpp"

namespace gabp::runtime {
namespace {

constexpr double tolerance = 1e-10;
constexpr double rounding_margin = 1e-11;
constexpr std::size_t most_entries_to_factor = 500'000;
constexpr Budget factor_budget{.bytes = 1e8, .operations = HUGE_VAL, .triangles = 2};
constexpr std::chrono::seconds factoring_time{3};

/// For any positive x, an irreducible block's radius lies between its extremes of (m x)_i / x_i.
struct Bounds {
  double lower = 0;
  double upper = DBL_MAX;

  [[nodiscard]] bool tight() const { return upper - lower <= tolerance * upper; }

  void tighten(const WorkMatrix& m, const std::vector<Index>& component, const std::vector<double>& x) {
    std::vector<double> product(m.rows);
    std::vector<double> least(m.rows, DBL_MAX);
    apply(m, x, product);
    double most = 0;
    for (Index i = 0; i < m.rows; ++i) {
      const double ratio = product[i] / x[i];
      if (!(x[i] > 0) || !std::isfinite(ratio)) return;
      least[component[i]] = std::min(least[component[i]], ratio);
      most = std::max(most, ratio);
    }
    upper = std::min(upper, most);
    for (const Index block : component) lower = std::min(std::max(lower, least[block]), upper);
  }
};

/// Conjugate gradients on (I - m) x = 1. With no residual above a half, m x < x, which is all that is needed.
std::vector<double> expected_walk_weights(const WorkMatrix& m) {
  std::vector<double> x(m.rows);
  std::vector<double> residual(m.rows, 1.0);
  std::vector<double> direction = residual;
  std::vector<double> product(m.rows);
  double square = dot(residual, residual);
  double worst = 1;
  for (int steps = affordable_products(m); steps > 0 && worst > 0.5; --steps) {
    apply(m, direction, product);
    for (Index i = 0; i < m.rows; ++i) product[i] = direction[i] - product[i];
    const double curvature = dot(direction, product);
    if (!(curvature > 0)) break;
    const double step = square / curvature;
    worst = 0;
    for (Index i = 0; i < m.rows; ++i) {
      x[i] += step * direction[i];
      residual[i] -= step * product[i];
      worst = std::max(worst, residual[i]);
    }
    const double growth = dot(residual, residual) / square;
    square *= growth;
    for (Index i = 0; i < m.rows; ++i) direction[i] = residual[i] + growth * direction[i];
  }
  return x;
}

/// Power iteration from `x`, shifted so that a bipartite graph does not oscillate. Returns its estimate.
double power_iteration(const WorkMatrix& m, const std::vector<Index>& component, std::vector<double>& x,
                       Bounds& bounds) {
  constexpr double smallest_entry = 1e-100;
  std::vector<double> product(m.rows);
  double estimate = bounds.upper;
  const int steps = std::min(affordable_products(m), 2000);
  for (int step = 1; step <= steps && !bounds.tight(); ++step) {
    apply(m, x, product);
    estimate = dot(x, product) / dot(x, x);
    double peak = 0;
    for (Index i = 0; i < m.rows; ++i) {
      product[i] += estimate / 2 * x[i];
      peak = std::max(peak, product[i]);
    }
    if (!std::isnormal(peak)) break;
    for (Index i = 0; i < m.rows; ++i) x[i] = std::max(product[i] / peak, smallest_entry);
    if (step % 10 == 0) bounds.tighten(m, component, x);
  }
  return estimate;
}

/// Replaces m by X^-1 m X. Returns false if an entry leaves the range of doubles.
bool rescale(WorkMatrix& m, const std::vector<double>& x) {
  for (Index i = 0; i < m.rows; ++i) {
    for (std::int64_t k = m.offsets[i]; k < m.offsets[i + 1]; ++k) {
      m.values[k] *= x[m.indices[k]] / x[i];
      if (!std::isnormal(m.values[k])) return false;
    }
  }
  return true;
}

/// I - m / shift
Matrix shifted(const WorkMatrix& m, double shift) {
  MatrixBuilder entries;
  for (Index i = 0; i < m.rows; ++i) {
    entries.add(i, i, 1);
    for (std::int64_t k = m.offsets[i]; k < m.offsets[i + 1]; ++k)
      entries.add(i, m.indices[k], -m.values[k] / shift);
  }
  return std::move(entries).finish(m.rows, m.rows);
}

/// Noda's iteration: inverse iteration shifted by the upper bound, which falls to the radius however far
/// from normal m is. Each iterate is folded into m, so its range does not matter. Returns whether it settled.
bool inverse_iteration(WorkMatrix& m, const std::vector<Index>& component, std::vector<double> x,
                       Bounds& bounds) {
  if (m.values.size() > most_entries_to_factor) return false;
  const std::vector<double> ones(m.rows, 1.0);
  const auto deadline = std::chrono::steady_clock::now() + factoring_time;
  try {
    // The tree is made only to refuse a pattern that fills too much.
    const Matrix first = shifted(m, bounds.upper);
    Engine alone{1, false};
    JunctionTree{ScaledMatrix{first, false, matched_scales(match(first), false), alone}, factor_budget,
                 ThinSubtrees::none, true};
    for (int stalls = 0; stalls < 5 && !bounds.tight();) {
      if (std::chrono::steady_clock::now() > deadline || !rescale(m, x)) return false;
      const double before = bounds.upper;
      x = Solver{shifted(m, before * (1 + tolerance / 10)), {.method = Method::direct}}.solve(ones).x;
      for (double& entry : x) entry = std::max(entry, 1.0);  // true of the exact solution
      bounds.tighten(m, component, x);
      stalls = before - bounds.upper <= 1e-14 * before ? stalls + 1 : 0;
    }
  } catch (const InputError&) {  // the factor is too large, or the shifted matrix is out of range
    return false;
  }
  return true;
}

}  // namespace

Radius perron_radius(WorkMatrix m, const std::vector<Index>& component, bool needs_proof) {
  const auto overflowed = [](double value) { return std::isinf(value); };
  if (std::any_of(m.values.begin(), m.values.end(), overflowed)) return {.estimate = DBL_MAX};
  std::vector<double> x(m.rows, 1.0);
  Bounds bounds;
  bounds.tighten(m, component, x);
  double margin = rounding_margin;
  if (bounds.tight())
    return {.estimate = bounds.upper, .settled = true, .proven_below_one = bounds.upper < 1 - margin};
  Radius radius;
  if (const auto similarity = symmetrise(m)) {
    const SpectrumEnds ends = spectrum_ends(m, x, tolerance);
    radius = {.estimate = ends.highest, .settled = ends.settled};
    margin += similarity->mismatch;
    if (needs_proof && ends.highest < 1 && bounds.upper >= 1 - margin)
      bounds.tighten(m, component, expected_walk_weights(m));
  } else {
    const double growth = power_iteration(m, component, x, bounds);
    const double upper_by_powers = bounds.upper;
    radius.settled = bounds.tight() || inverse_iteration(m, component, x, bounds);
    radius.estimate =
        radius.settled || bounds.upper < upper_by_powers || !std::isfinite(growth) ? bounds.upper : growth;
  }
  radius.estimate = std::clamp(radius.estimate, std::min(bounds.lower, bounds.upper), bounds.upper);
  radius.proven_below_one = bounds.upper < 1 - margin;
  return radius;
}

}  // namespace gabp::runtime
