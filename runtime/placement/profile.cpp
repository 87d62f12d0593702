#include "runtime/placement/profile.hpp"

#include <atomic>
#include <bit>
#include <limits>
#include <mutex>

#include "nodes/kernels/instruction_set.hpp"

namespace gabp::runtime {
namespace {

// With a margin this wide, information fades within some tens of edges, and coarse levels do not pay.
constexpr double damping_margin = 0.008;
constexpr double rounding = 1e-12;
constexpr double near_balance = 1e-3;
constexpr int far_share = 16;

/// A hash of an entry that changes sign with its mirror image. The sum over a matrix cancels if it is
/// symmetric, and otherwise with a chance near 2^-64; unlike a search for each mirror, this reads the entries
/// in order.
std::uint64_t fingerprint(Index row, Index column, double value) {
  const auto side =
      static_cast<std::uint64_t>(static_cast<int>(column > row) - static_cast<int>(column < row));
  const auto bits = std::bit_cast<std::uint64_t>(value);
  std::uint64_t hash = static_cast<std::uint64_t>(std::min(row, column)) << 32 |
                       static_cast<std::uint64_t>(std::max(row, column));
  hash = hash * 0x9e3779b97f4a7c15 ^ bits;
  hash = (hash ^ hash >> 32) * 0xd6e8feb86659fd93;
  return side * (hash ^ hash >> 29);
}

/// Sums over a run of entries whose rows are spelled out, which a vector unit can take without regard to
/// rows.
struct EntrySums {
  std::uint64_t pattern = 0;
  std::uint64_t values = 0;
  std::int64_t far = 0;
};

EntrySums sum_entries(const Index* rows, const Index* columns, const double* values, std::int64_t count,
                      Index far) {
  return nodes::vectorized([=] {
    EntrySums sums;
    for (std::int64_t k = 0; k < count; ++k) {
      sums.pattern += fingerprint(rows[k], columns[k], 1);
      sums.values += fingerprint(rows[k], columns[k], values[k]);
      sums.far += static_cast<int>(std::abs(columns[k] - rows[k]) > far);
    }
    return sums;
  });
}

Profile measure_rows(const Matrix& a, Index first, Index end, double* row_sizes, EntrySums& prints) {
  const auto offsets = a.offsets();
  const auto indices = a.indices();
  const auto values = a.values();
  const Index far = a.rows() / far_share;
  Profile part;
  part.smallest_row = std::numeric_limits<double>::infinity();
  nodes::Buffer<Index> rows(offsets[end] - offsets[first]);
  Index* row_of = rows.data();
  for (Index row = first; row < end; ++row) {
    double size = 0;
    double weight = 0;
    double sum = 0;
    std::int64_t below = 0;
    for (auto k = offsets[row]; k < offsets[row + 1]; ++k) {
      size = std::max(size, std::abs(values[k]));
      weight += std::abs(values[k]);
      sum += values[k];
      below += static_cast<int>(indices[k] < row);
      *row_of++ = row;
    }
    const auto middle = offsets[row] + below;
    const bool has_diagonal = middle < offsets[row + 1] && indices[middle] == row;
    const double diagonal = has_diagonal ? values[middle] : 0;
    const double others = weight - std::abs(diagonal);
    row_sizes[row] = size;
    part.largest = std::max(part.largest, size);
    if (size > 0) part.smallest_row = std::min(part.smallest_row, size);
    part.off_diagonals += offsets[row + 1] - offsets[row] - static_cast<int>(has_diagonal);
    const bool lone = has_diagonal && offsets[row + 1] - offsets[row] == 1;
    if (lone) part.lone_rows.push_back(row);
    part.positive_diagonals += static_cast<int>(diagonal > 0 && !lone);
    part.negative_diagonals += static_cast<int>(diagonal < 0 && !lone);
    part.zero_diagonals += static_cast<int>(diagonal == 0 && size > 0);
    part.dominant_rows += static_cast<int>(others <= dominance_slack * std::abs(diagonal));
    part.damped_rows += static_cast<int>(others <= (1 - damping_margin) * std::abs(diagonal));
    part.leading_diagonals += static_cast<int>(std::abs(diagonal) == size);
    part.unruly_rows += static_cast<int>(others > unruly_excess * std::abs(diagonal));
    part.balanced_rows += static_cast<int>(std::abs(sum) <= rounding * weight);
    part.nearly_balanced_rows += static_cast<int>(std::abs(sum) <= near_balance * weight);
  }
  prints = sum_entries(rows.data(), indices.data() + offsets[first], values.data() + offsets[first],
                       std::ssize(rows), far);
  part.far_entries = prints.far;
  return part;
}

bool symmetric_but_for_rounding(const Matrix& a, const Profile& profile, Engine& engine) {
  std::atomic<bool> symmetric{true};
  engine.for_each_range(a.rows(), [&](Index first, Index end) {
    for (Index row = first; row < end && symmetric; ++row) {
      for (auto k = a.offsets()[row]; k < a.offsets()[row + 1]; ++k) {
        const Index column = a.indices()[k];
        const double size = std::min(profile.row_sizes[row], profile.row_sizes[column]);
        if (std::abs(a.values()[k] - a.at(column, row)) > 1e-14 * size) symmetric = false;
      }
    }
  });
  return symmetric;
}

}  // namespace

double Profile::unit() const {
  return inverse_power_of_two(largest) * (negative_diagonals > positive_diagonals ? -1 : 1);
}

Profile profile_of(const Matrix& a, Engine& engine) {
  Profile total;
  total.rows = a.rows();
  total.row_sizes.resize(a.rows());
  total.smallest_row = std::numeric_limits<double>::infinity();
  EntrySums prints;
  std::mutex mutex;
  engine.for_each_range(a.rows(), [&](Index first, Index end) {
    EntrySums part_prints;
    const Profile part = measure_rows(a, first, end, total.row_sizes.data(), part_prints);
    const std::lock_guard lock{mutex};
    prints.pattern += part_prints.pattern;
    prints.values += part_prints.values;
    total.largest = std::max(total.largest, part.largest);
    total.smallest_row = std::min(total.smallest_row, part.smallest_row);
    total.lone_rows.insert(total.lone_rows.end(), part.lone_rows.begin(), part.lone_rows.end());
    for (const auto count :
         {&Profile::off_diagonals, &Profile::positive_diagonals, &Profile::negative_diagonals,
          &Profile::dominant_rows, &Profile::damped_rows, &Profile::balanced_rows,
          &Profile::nearly_balanced_rows, &Profile::leading_diagonals, &Profile::unruly_rows,
          &Profile::zero_diagonals, &Profile::far_entries}) {
      total.*count += part.*count;
    }
  });
  total.smallest_row = std::min(total.smallest_row, total.largest);
  if (a.rows() != a.columns()) return total;
  total.symmetric_pattern = prints.pattern == 0;
  total.symmetric = total.symmetric_pattern && prints.values == 0;
  total.nearly_symmetric = total.symmetric || symmetric_but_for_rounding(a, total, engine);
  return total;
}

}  // namespace gabp::runtime
