#include "runtime/analysis/facts.hpp"

#include <bit>
#include <mutex>

#include "nodes/kernels/pack.hpp"
#include "runtime/policy/thresholds.hpp"

namespace gabp::runtime {
namespace {

using namespace thresholds;

constexpr double rounding = 1e-12;
constexpr double near_balance = 1e-3;
constexpr double least_slack = 0x1p-30;

struct RowSums {
  double size = 0;
  double weight = 0;
  double sum = 0;
  /// Entries before the diagonal, and those far from it.
  std::int64_t below = 0;
  std::int64_t far = 0;
};

/// Takes so many entries at a time whatever the row's length, so that few branches depend on it.
constexpr int step_length = 8;

/// Reads up to `step_length` - 1 entries past the row.
GABP_INLINE RowSums sum_row(const double* values, const Index* indices, Index length, Index row, Index far) {
  using nodes::FourDoubles;
  using Integers [[gnu::vector_size(step_length * sizeof(Index))]] = Index;
  FourDoubles size{};
  FourDoubles weight{};
  FourDoubles sum{};
  Integers below{};
  Integers distant{};
  for (Index k = 0; k < length; k += step_length) {
    const Integers inside = Integers{0, 1, 2, 3, 4, 5, 6, 7} < length - k;
    const Integers distance = (nodes::read_unaligned<Integers>(indices + k) & inside) - (row & inside);
    below -= distance < 0;
    distant -= (distance < 0 ? -distance : distance) > far;
    for (const int half : {0, 4}) {
      const FourDoubles value = FourDoubles{0, 1, 2, 3} < static_cast<double>(length - k - half)
                                    ? nodes::read_unaligned<FourDoubles>(values + k + half)
                                    : FourDoubles{};
      const FourDoubles magnitude = value < 0 ? -value : value;
      size = magnitude > size ? magnitude : size;
      weight += magnitude;
      sum += value;
    }
  }
  RowSums sums{std::max(std::max(size[0], size[1]), std::max(size[2], size[3])),
               (weight[0] + weight[2]) + (weight[1] + weight[3]), (sum[0] + sum[2]) + (sum[1] + sum[3])};
  Index earlier = 0;
  Index far_entries = 0;
  for (int lane = 0; lane < step_length; ++lane) {
    earlier += below[lane];
    far_entries += distant[lane];
  }
  sums.below = earlier;
  sums.far = far_entries;
  return sums;
}

GABP_INLINE Facts measure(const RowBlock& block, Index far, double* row_sizes) {
  const Index* indices = block.indices;
  const double* values = block.values;
  std::vector<double> last_values;
  std::vector<Index> last_indices;
  Facts part;
  part.rows = block.end - block.first;
  for (Index row = block.first; row < block.end; ++row) {
    const auto start = block.start_of(row);
    const auto end = block.start_of(row + 1);
    const bool near_end = end + step_length > block.start_of(block.end);
    if (near_end) {
      last_values.assign(values + start, values + end);
      last_indices.assign(indices + start, indices + end);
      last_values.resize(end - start + step_length);
      last_indices.resize(end - start + step_length);
    }
    const auto [size, weight, sum, below, far_entries] =
        sum_row(near_end ? last_values.data() : values + start,
                near_end ? last_indices.data() : indices + start, static_cast<Index>(end - start), row, far);
    const auto middle = start + below;
    const bool has_diagonal = middle < end && indices[middle] == row;
    const double diagonal = has_diagonal ? values[middle] : 0;
    const double others = weight - std::abs(diagonal);
    row_sizes[row - block.first] = size;
    part.far_entries += far_entries;
    part.largest = std::max(part.largest, size);
    if (size > 0) part.smallest_row = std::min(part.smallest_row, size);
    part.off_diagonals += end - start - static_cast<int>(has_diagonal);
    const bool lone = has_diagonal && end - start == 1;
    if (lone) part.diagonal_rows.push_back(row);
    part.positive_diagonals += static_cast<int>(diagonal > 0 && !lone);
    part.negative_diagonals += static_cast<int>(diagonal < 0 && !lone);
    part.zero_diagonals += static_cast<int>(diagonal == 0 && size > 0);
    part.dominant_rows += static_cast<int>(others <= dominance_slack * std::abs(diagonal));
    part.damped_rows += static_cast<int>(size > 0 && others <= (1 - damping_margin) * std::abs(diagonal));
    part.leading_diagonals += static_cast<int>(std::abs(diagonal) == size);
    part.heavy_rows += static_cast<int>(others > heavy_row_excess * std::abs(diagonal));
    const double slack = sum / diagonal;
    part.slack_exponents +=
        (std::bit_cast<std::int64_t>(slack > least_slack ? std::min(slack, 1.0) : least_slack) >> 52) - 1023;
    part.overdrawn_rows += static_cast<int>(slack < -least_slack);
    part.balanced_rows += static_cast<int>(std::abs(sum) <= rounding * weight);
    part.nearly_balanced_rows += static_cast<int>(std::abs(sum) <= near_balance * weight);
  }
  return part;
}

}  // namespace

bool Facts::mostly(std::int64_t count) const {
  return static_cast<double>(count) >= most_rows * static_cast<double>(rows);
}

double Facts::unit() const {
  return inverse_power_of_two(largest) * (negative_diagonals > positive_diagonals ? -1 : 1);
}

Facts& Facts::operator+=(const Facts& part) {
  asymmetry.pattern += part.asymmetry.pattern;
  asymmetry.values += part.asymmetry.values;
  largest = std::max(largest, part.largest);
  smallest_row = std::min(smallest_row, part.smallest_row);
  diagonal_rows.insert(diagonal_rows.end(), part.diagonal_rows.begin(), part.diagonal_rows.end());
  for (const auto count : counts()) this->*count += part.*count;
  return *this;
}

bool Facts::has_far_entries() const {
  return static_cast<double>(far_entries) > tolerable_far_share * static_cast<double>(off_diagonals);
}

Facts facts_of(const RowBlock& block, Index all_rows, bool square, double* row_sizes) {
  Facts part =
      nodes::vectorized([&, far = all_rows / far_distance] { return measure(block, far, row_sizes); });
  if (square) part.asymmetry = asymmetry_of(block);
  return part;
}

Facts facts_of(const RowSource& a, Engine& engine) {
  const bool square = a.rows() == a.columns();
  Facts total;
  total.row_sizes.resize(a.rows());
  std::mutex mutex;
  engine.for_each_range(a.rows(), [&](Index first, Index end) {
    const Facts part = facts_of(a.read(first, end), a.rows(), square, &total.row_sizes[first]);
    const std::lock_guard lock{mutex};
    total += part;
  });
  total.smallest_row = std::min(total.smallest_row, total.largest);
  total.nearly_symmetric = square && (total.symmetric() || is_nearly_symmetric(a));
  return total;
}

ColumnDominance column_dominance(const RowSource& a, const Facts& facts, std::span<const double> factors) {
  nodes::Buffer<double> diagonals = a.diagonal();
  for (std::size_t k = 0; k < diagonals.size(); ++k)
    diagonals[k] = std::abs(diagonals[k]) * (factors.empty() ? 1 : factors[k]);
  nodes::Buffer<double> others = a.column_weights(factors);
  for (const Index row : facts.diagonal_rows) others[row] = 0;
  ColumnDominance counts;
  for (std::size_t k = 0; k < others.size(); ++k) {
    counts.dominant += static_cast<int>(others[k] <= dominance_slack * diagonals[k]);
    counts.heavy += static_cast<int>(others[k] > heavy_row_excess * diagonals[k]);
  }
  return counts;
}

}  // namespace gabp::runtime
