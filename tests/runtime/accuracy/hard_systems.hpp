#pragma once

#include <algorithm>
#include <numeric>

#include "tests/support/checks.hpp"

/// Systems on which a small residual and a right x are different things.
namespace gabp::testing::checks {

struct Edge {
  Index from;
  Index to;
  double weight;
};

inline Matrix laplacian_of(Index count, const std::vector<Edge>& edges) {
  std::vector<Triplet> entries;
  for (const auto& [i, j, weight] : edges)
    entries.insert(entries.end(), {{i, i, weight}, {j, j, weight}, {i, j, -weight}, {j, i, -weight}});
  return Matrix::from_triplets(count, count, entries);
}

/// A square grid with no ground, whose edges between two of its lines of points may be given a weight.
inline Matrix free_grid(Index side, const std::vector<Index>& weak_lines = {}, double weak = 1) {
  std::vector<Edge> edges;
  for (Index k = 0; k < side * side; ++k) {
    if (k % side > 0) edges.push_back({k, k - 1, 1});
    if (k >= side) edges.push_back({k, k - side, std::ranges::count(weak_lines, k / side) > 0 ? weak : 1});
  }
  return laplacian_of(side * side, edges);
}

/// Diffusion from 1 to 0 through two nearly tight layers. Every sum is exact, and x is a half between them.
struct SealedLayers {
  explicit SealedLayers(Index side)
      : a{free_grid(side, {side / 4, side - side / 4}, 0x1p-38)},
        b(static_cast<std::size_t>(side) * side),
        x(b.size()) {
    std::vector<Triplet> grounds;
    for (Index k = 0; k < side; ++k) {
      grounds.insert(grounds.end(), {{k, k, 1}, {side * side - 1 - k, side * side - 1 - k, 1}});
      b[k] = 1;
    }
    a = systems::plus(a, grounds);
    for (Index k = 0; k < side * side; ++k)
      x[k] = k / side < side / 4 ? 1 : k / side < side - side / 4 ? 0.5 : 0;
  }

  Matrix a;
  Values b;
  Values x;
};

/// A fit by overlapping bell curves, whose condition number is about 1e4.
inline Matrix bell_curves(Index count) {
  std::vector<Triplet> entries;
  for (Index row = 0; row < 4 * count; ++row) {
    const double at = (count - 1.0) * row / (4 * count - 1);
    for (Index column = 0; column < count; ++column) {
      if (std::abs(at - column) < 11)
        entries.push_back({row, column, std::exp(-std::pow(at - column, 2) / 4)});
    }
  }
  return Matrix::from_triplets(4 * count, count, entries);
}

inline Matrix hilbert(Index count) {
  std::vector<Values> rows(count, Values(count));
  for (Index i = 0; i < count; ++i) {
    for (Index j = 0; j < count; ++j) rows[i][j] = 1.0 / (i + j + 1);
  }
  return systems::dense(rows);
}

/// The transposed generator of a queue that grows so many times as fast as it shrinks. Its null vector's
/// entries are the powers of that rate.
inline Matrix queue(Index count, double rate) {
  std::vector<Triplet> entries;
  for (Index k = 1; k < count; ++k)
    entries.insert(entries.end(), {{k, k - 1, rate}, {k - 1, k - 1, -rate}, {k - 1, k, 1}, {k, k, -1}});
  return Matrix::from_triplets(count, count, entries);
}

inline double mean_of(std::span<const double> values) {
  return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
}

inline Values centred(Values values) {
  const double mean = mean_of(values);
  for (double& value : values) value -= mean;
  return values;
}

/// Checks a claim of success against the right x, and the estimate against the true error.
inline void check_right(const Report& report, std::span<const double> x, const Values& right,
                        double bound = 1e-4) {
  INFO(report.summary());
  const double error = oracle::error(x, right);
  CHECK(to_string(report.status) == "converged");
  CHECK(error <= bound);
  CHECK(report.error_estimate.value_or(1) <= 1e-4);
}

inline void check_right(const Result& result, const Values& right, double bound = 1e-4) {
  check_right(result, result.x, right, bound);
}

}  // namespace gabp::testing::checks
