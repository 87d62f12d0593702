#include "runtime/direct/scales.hpp"

#include <numbers>

#include "runtime/analysis/facts.hpp"
#include "runtime/analysis/graph.hpp"
#include "runtime/analysis/scaling.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

constexpr int equilibration_rounds = 10;
// In powers of two.
constexpr int tolerable_grading = 12;
// Of a dense row's magnitudes. A power of two.
constexpr double tolerable_sum = 4;

}  // namespace

std::optional<Scales> diagonal_scales(const Matrix& a) {
  nodes::Buffer<double> roots = inverse_roots_of_diagonal(a, thresholds::largest_unmatched_entry);
  if (roots.empty()) return std::nullopt;
  Scales scales{nodes::copy_of<double>(roots), {}};
  scales.columns = std::move(roots);
  return scales;
}

Scales matched_scales(const Matrix& a, bool symmetric, const std::optional<Matching>& known) {
  Matching matching = known && !symmetric ? *known : match(a, symmetric);
  return {std::move(matching.row_scale), std::move(matching.column_scale), std::move(matching.row_of_column)};
}

std::vector<double> scales_of_new_variables(const MatrixSource& a, const Scales& known) {
  const auto first = static_cast<Index>(known.rows.size());
  const RowBlock rows = a.read(first, a.rows());
  std::vector<double> scales;
  for (Index row = first; row < rows.end; ++row) {
    double size = 0;
    for (auto k = rows.start_of(row); k < rows.start_of(row + 1); ++k) {
      const Index other = rows.indices[k];
      size = other >= first ? std::max(size, std::sqrt(std::abs(rows.values[k])))
                            : std::max({size, std::abs(rows.values[k]) * known.columns[other],
                                        std::abs(a.at(other, row) * known.rows[other])});
    }
    scales.push_back(inverse_power_of_two(std::numbers::sqrt2 * size));
  }
  return scales;
}

void calm_dense_rows(const Matrix& a, Scales& scales, bool symmetric, Index first, Index end) {
  const auto offsets = a.offsets();
  const std::int64_t dense = hub_length(a.nonzeros(), a.rows());
  for (Index row = first; row < end; ++row) {
    if (offsets[row + 1] - offsets[row] <= dense) continue;
    double sum = 0;
    double square = 0;
    for (auto k = offsets[row]; k < offsets[row + 1]; ++k) {
      const double size = std::abs(a.values()[k] * scales.rows[row] * scales.columns[a.indices()[k]]);
      sum += size;
      square += size * size;
    }
    // Then its own diagonal outweighs it, as in any definite matrix.
    if (scales.matched.empty() && square <= tolerable_sum * tolerable_sum) continue;
    const double factor = std::min(1.0, tolerable_sum * inverse_power_of_two(sum));
    scales.rows[row] *= factor;
    if (symmetric) scales.columns[row] *= factor;
  }
}

void make_diagonal_positive(const Matrix& a, Scales& scales) {
  // Rows with no other entry say nothing about the sign.
  Index telling = 0;
  for (const auto offsets = a.offsets();
       telling + 1 < a.rows() && offsets[telling + 1] - offsets[telling] < 2;)
    ++telling;
  if (a.at(telling, telling) * scales.rows[telling] >= 0) return;
  for (double& scale : scales.rows) scale = -scale;
}

// Each round moves the largest entry of every row halfway to 1.
std::optional<Scales> equilibrated(const Matrix& a, const Scales& scales, Index unknowns) {
  nodes::Buffer<double> even(a.rows(), 1.0);
  for (int round = 0; round < equilibration_rounds; ++round) {
    nodes::Buffer<double> largest(a.rows(), 0.0);
    MatrixSource{a}.for_each_entry([&](Index row, Index column, double value) {
      largest[row] = std::max(largest[row], std::abs(value) * even[row] * even[column]);
    });
    for (Index k = 0; k < a.rows(); ++k)
      even[k] *= largest[k] > 0 ? std::ldexp(1.0, -std::ilogb(largest[k]) / 2) : 1;
  }
  int least = INT32_MAX;
  int most = INT32_MIN;
  for (Index k = 0; k < unknowns; ++k) {
    const int excess = std::ilogb(scales.columns[k]) - std::ilogb(even[k]);
    least = std::min(least, excess);
    most = std::max(most, excess);
  }
  if (most - least <= tolerable_grading) return std::nullopt;
  return Scales{even, even, scales.matched};
}

Scales with_weight(Scales scales, Index first_count, double factor) {
  for (nodes::Buffer<double>* side : {&scales.rows, &scales.columns}) {
    for (Index k = 0; k < std::ssize(*side); ++k) (*side)[k] *= k < first_count ? factor : 1 / factor;
  }
  return scales;
}

}  // namespace gabp::runtime
