#include "runtime/analysis/facts.hpp"

#include <bit>
#include <mutex>

#include "nodes/kernels/pack.hpp"
#include "nodes/support/sums.hpp"
#include "runtime/support/thresholds.hpp"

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

constexpr int shortest_in_steps = 6;

GABP_INLINE RowSums sum_short_row(const double* values, const Index* indices, Index length, Index row,
                                  Index far) {
  RowSums sums;
  for (Index k = 0; k < length; ++k) {
    sums.size = std::max(sums.size, std::abs(values[k]));
    sums.weight += std::abs(values[k]);
    sums.sum += values[k];
    sums.below += static_cast<int>(indices[k] < row);
    sums.far += static_cast<int>(std::abs(indices[k] - row) > far);
  }
  return sums;
}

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

/// The sums of so many rows at a time, side by side, so that the vector units can go on to judge them
/// together.
struct Batch {
  static constexpr Index length = 64;
  std::array<double, length> size;
  std::array<double, length> weight;
  std::array<double, length> sum;
  std::array<double, length> diagonal;
  /// 1 for a row that has more than its diagonal.
  std::array<double, length> coupled;
};

GABP_INLINE void sum_rows(const RowBlock& block, Index first, Index count, Index far, Batch& batch,
                          Facts& part) {
  const Index* indices = block.indices;
  const double* values = block.values;
  const std::int64_t* offsets = block.offsets + (first - block.first);
  const std::int64_t last = block.start_of(block.end);
  for (Index k = 0; k < count; ++k) {
    const Index row = first + k;
    const auto start = offsets[k];
    const auto end = offsets[k + 1];
    const auto length = static_cast<Index>(end - start);
    const RowSums sums = length < shortest_in_steps || end + step_length > last
                             ? sum_short_row(values + start, indices + start, length, row, far)
                             : sum_row(values + start, indices + start, length, row, far);
    const auto middle = start + sums.below;
    const bool has_diagonal = middle < end && indices[middle] == row;
    batch.size[k] = sums.size;
    batch.weight[k] = sums.weight;
    batch.sum[k] = sums.sum;
    batch.diagonal[k] = has_diagonal ? values[middle] : 0;
    batch.coupled[k] = static_cast<double>(!has_diagonal || length > 1);
    if (has_diagonal && length == 1) part.diagonal_rows.push_back(row);
    part.far_entries += sums.far;
    part.off_diagonals += length - static_cast<int>(has_diagonal);
  }
}

GABP_INLINE void judge_rows(const Batch& batch, Index count, Facts& part,
                            double* __restrict inverse_margins) {
  const auto rows_with = [&](auto property) {
    std::int64_t rows = 0;
    for (Index k = 0; k < count; ++k) {
      const double diagonal = std::abs(batch.diagonal[k]);
      rows += static_cast<std::int64_t>(property(k, diagonal, batch.weight[k] - diagonal));
    }
    return rows;
  };
  // With `&` in place of `&&`, no branch stands in the vector units' way.
  part.positive_diagonals +=
      rows_with([&](Index k, double, double) { return batch.diagonal[k] * batch.coupled[k] > 0; });
  part.negative_diagonals +=
      rows_with([&](Index k, double, double) { return batch.diagonal[k] * batch.coupled[k] < 0; });
  part.zero_diagonals +=
      rows_with([&](Index k, double own, double) { return (own == 0) & (batch.size[k] > 0); });
  part.dominant_rows +=
      rows_with([](Index, double own, double others) { return others <= dominance_slack * own; });
  part.damped_rows += rows_with(
      [](Index, double own, double others) { return (own > 0) & (others <= (1 - damping_margin) * own); });
  part.leading_diagonals += rows_with([&](Index k, double own, double) { return own == batch.size[k]; });
  part.heavy_rows +=
      rows_with([](Index, double own, double others) { return others > heavy_row_excess * own; });
  part.balanced_rows += rows_with(
      [&](Index k, double, double) { return std::abs(batch.sum[k]) <= rounding * batch.weight[k]; });
  part.nearly_balanced_rows += rows_with(
      [&](Index k, double, double) { return std::abs(batch.sum[k]) <= near_balance * batch.weight[k]; });
  std::int64_t exponents = 0;
  std::int64_t overdrawn = 0;
  std::int64_t smallest = std::bit_cast<std::int64_t>(part.smallest_row) - 1;
  for (Index k = 0; k < count; ++k) {
    const double slack = batch.sum[k] / batch.diagonal[k];
    const double size = std::abs(slack);
    const auto bits = std::min(std::bit_cast<std::int64_t>(size), std::bit_cast<std::int64_t>(1.0));
    exponents += ((size > least_slack ? bits : std::bit_cast<std::int64_t>(least_slack)) >> 52) - 1023;
    overdrawn += static_cast<std::int64_t>(slack < -least_slack);
    // Sizes are in the order of their bits, and this puts that of an empty row last.
    smallest = std::min(smallest, (std::bit_cast<std::int64_t>(batch.size[k]) - 1) & INT64_MAX);
  }
  part.slack_exponents += exponents;
  part.overdrawn_rows += overdrawn;
  part.smallest_row = std::bit_cast<double>(smallest + 1);
  part.largest = std::max(part.largest, nodes::largest_of(batch.size.data(), count));
  part.strictly_dominant_rows +=
      rows_with([&](Index k, double own, double) { return margin_of(own, batch.weight[k]) > 0; });
  part.weakly_dominant_rows +=
      rows_with([&](Index k, double own, double) { return margin_of(own, batch.weight[k]) >= 0; });
  for (Index k = 0; inverse_margins != nullptr && k < count; ++k)
    inverse_margins[k] = 1 / margin_of(std::abs(batch.diagonal[k]), batch.weight[k]);
}

GABP_INLINE Facts measure(const RowBlock& block, Index far, RowFacts rows) {
  Facts part;
  part.rows = block.end - block.first;
  Batch batch;
  for (Index done = 0; done < part.rows; done += Batch::length) {
    const Index count = std::min(Batch::length, block.end - block.first - done);
    sum_rows(block, block.first + done, count, far, batch, part);
    if (rows.sizes != nullptr) std::copy_n(batch.size.begin(), count, rows.sizes + done);
    if (rows.diagonal != nullptr) std::copy_n(batch.diagonal.begin(), count, rows.diagonal + done);
    const bool all_dominant = rows.inverse_margins != nullptr && part.strictly_dominant_rows == done;
    judge_rows(batch, count, part, all_dominant ? rows.inverse_margins + done : nullptr);
  }
  return part;
}

}  // namespace

bool Facts::mostly(std::int64_t count) const {
  return static_cast<double>(count) >= most_rows * static_cast<double>(rows);
}

bool Facts::strongly_damped() const {
  return mostly(damped_rows) && slack() > strong_damping;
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
  return far_share() > tolerable_far_share;
}

Facts facts_of(const RowBlock& block, Index all_rows, bool square, RowFacts rows) {
  Facts part = nodes::vectorized([&, far = all_rows / far_distance] { return measure(block, far, rows); });
  if (square) part.asymmetry = asymmetry_of(block);
  return part;
}

Facts facts_of(const RowSource& a, Engine& engine) {
  const bool square = a.rows() == a.columns();
  Facts total;
  total.row_sizes.resize(a.rows());
  total.inverse_margins.resize(a.rows());
  total.diagonal.resize(square ? a.rows() : 0);
  std::mutex mutex;
  engine.for_each_range(a.rows(), [&](Index first, Index end) {
    const Facts part = facts_of(
        a.read(first, end), a.rows(), square,
        {&total.row_sizes[first], &total.inverse_margins[first], square ? &total.diagonal[first] : nullptr});
    const std::lock_guard lock{mutex};
    total += part;
  });
  total.smallest_row = std::min(total.smallest_row, total.largest);
  if (!square || total.strictly_dominant_rows < total.rows) total.inverse_margins = nodes::Buffer<double>{};
  total.nearly_symmetric = square && (total.symmetric() || is_nearly_symmetric(a));
  return total;
}

nodes::Buffer<double> diagonal_of(const RowSource& a, const Facts& facts) {
  return facts.diagonal.empty() ? a.diagonal() : nodes::copy_of<double>(facts.diagonal);
}

ColumnDominance column_dominance(const RowSource& a, const Facts& facts, std::span<const double> factors) {
  nodes::Buffer<double> diagonals = diagonal_of(a, facts);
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
