#include "runtime/direct/scales.hpp"

#include <bit>
#include <numbers>

#include "nodes/kernels/instruction_set.hpp"
#include "runtime/analysis/graph.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

constexpr int equilibration_rounds = 10;
// In powers of two.
constexpr int tolerable_grading = 12;
// Of a dense row's magnitudes. A power of two.
constexpr double tolerable_sum = 4;

bool has_entry_above(double limit, const Matrix& a, const double* scales, Engine& engine) {
  std::atomic<bool> found{false};
  const RowBlock rows = MatrixSource{a}.read(0, a.rows());
  engine.for_each_range(rows.end, [&found, rows, scales, limit](Index first, Index end) {
    if (found) return;
    bool any = false;
    for (Index row = first; row < end; ++row) {
      const double allowed = limit / scales[row];
      for (auto k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k)
        any |= std::abs(rows.values[k]) * scales[rows.indices[k]] > allowed;
    }
    if (any) found = true;
  });
  return found;
}

}  // namespace

std::optional<Scales> diagonal_scales(const Matrix& a, const Facts& facts, Engine& engine) {
  nodes::Buffer<double> roots = diagonal_of(MatrixSource{a}, facts);
  const std::int64_t least_exponent = nodes::vectorized([values = std::span{roots}] {
    std::int64_t least = 1;
    for (double& value : values) {
      const std::int64_t exponent = std::bit_cast<std::int64_t>(std::abs(value)) >> 52;
      least = std::min(least, exponent);
      value = std::bit_cast<double>((1023 - ((exponent - 1022) >> 1)) << 52);
    }
    return least;
  });
  if (least_exponent == 0) return std::nullopt;
  // An entry below both its row's diagonal and its column's is below their geometric mean.
  const bool bounded = facts.leading_diagonals == facts.rows && facts.symmetric();
  if (!bounded && has_entry_above(thresholds::largest_unmatched_entry, a, roots.data(), engine))
    return std::nullopt;
  Scales scales{nodes::copy_of<double>(roots), {}};
  scales.columns = std::move(roots);
  return scales;
}

Scales matched_scales(const Matching& matching, bool symmetric) {
  return {matching.row_scales(symmetric), matching.column_scales(symmetric),
          nodes::copy_of<Index>(matching.row_of_column)};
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
