#include "runtime/analysis/matching.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <utility>

#include "nodes/kernels/instruction_set.hpp"

namespace gabp::runtime {
namespace {

constexpr Index none = -1;
// Costs are logarithms in steps of this many to a factor of two. Coarse steps make ties, which end searches
// early.
constexpr int steps_per_octave = 2;
constexpr int unreached = std::numeric_limits<int>::max() / 4;
constexpr int dead = -unreached;

int cost_of(double value) {
  if (value == 0) return 2 * unreached;
  const auto bits = std::bit_cast<std::uint64_t>(std::abs(value));
  return 1023 * steps_per_octave - static_cast<int>(bits / ((std::uint64_t{1} << 52) / steps_per_octave));
}

/// For the means of two duals.
nodes::Buffer<double> powers_of_two(const nodes::Buffer<int>& firsts, const nodes::Buffer<int>& seconds) {
  nodes::Buffer<double> powers(firsts.size());
  std::ranges::transform(firsts, seconds, powers.begin(), [](int first, int second) {
    const int biased = (first + second + 1023 * 2 * steps_per_octave) / (2 * steps_per_octave);
    return std::bit_cast<double>(static_cast<std::uint64_t>(std::clamp(biased, 3, 2043)) << 52);
  });
  return powers;
}

/// The Hungarian method by shortest augmenting paths, as Duff and Koster apply it to sparse matrices. Each
/// cost stays at least the sum of its row's and its column's dual, and equals it in the matching.
class Hungarian {
 public:
  explicit Hungarian(const Matrix& a)
      : row_of(a.rows(), none),
        column_of(a.rows(), none),
        row_dual(a.rows(), 0),
        column_dual(a.rows(), unreached),
        offsets_{a.offsets()},
        indices_{a.indices()},
        costs_(a.nonzeros()),
        distance_(a.rows(), unreached),
        through_(a.rows()) {
    nodes::vectorized([values = a.values(), costs = costs_.data()] {
      std::ranges::transform(values, costs, [](double value) { return cost_of(value); });
    });
    for (Index row = 0; row < a.rows(); ++row) {
      if (offsets_[row] < offsets_[row + 1])
        row_dual[row] = *std::min_element(&costs_[offsets_[row]], costs_.data() + offsets_[row + 1]);
      if (row_dual[row] >= unreached) row_dual[row] = 0;
    }
    tighten_columns();
    for (Index row = 0; row < a.rows(); ++row) {
      auto k = offsets_[row];
      while (k < offsets_[row + 1] && indices_[k] < row) ++k;
      if (k < offsets_[row + 1] && indices_[k] == row && slack(row, k) == 0)
        row_of[row] = column_of[row] = row;
    }
    for (Index row = 0; row < a.rows(); ++row) {
      for (auto k = offsets_[row]; column_of[row] == none && k < offsets_[row + 1]; ++k) {
        if ((static_cast<int>(row_of[indices_[k]] == none) & static_cast<int>(slack(row, k) == 0)) != 0)
          row_of[column_of[row] = indices_[k]] = row;
      }
    }
    for (Index row = 0; row < a.rows(); ++row) {
      if (column_of[row] == none) augment(row);
    }
    // The searches ignored the dead columns, whose duals may now be too large.
    if (std::count(column_of.begin(), column_of.end(), none) > 0) tighten_columns();
  }

  nodes::Buffer<Index> row_of;
  nodes::Buffer<Index> column_of;
  nodes::Buffer<int> row_dual;
  nodes::Buffer<int> column_dual;

 private:
  [[nodiscard]] int slack(Index row, std::int64_t k) const {
    return costs_[k] - row_dual[row] - column_dual[indices_[k]];
  }

  void tighten_columns() {
    std::fill(column_dual.begin(), column_dual.end(), unreached);
    for (Index row = 0; row < std::ssize(row_dual); ++row) {
      const int dual = row_dual[row];
      for (auto k = offsets_[row], end = offsets_[row + 1]; k < end; ++k)
        column_dual[indices_[k]] = std::min(column_dual[indices_[k]], costs_[k] - dual);
    }
    std::replace(column_dual.begin(), column_dual.end(), unreached, 0);
  }

  /// Dijkstra's search for the nearest free column. Those at the distance in hand go breadth first, not by
  /// the heap.
  void augment(Index start) {
    int shortest = unreached;
    Index end = none;
    int distance = 0;
    const auto scan = [&](Index row) {
      const int so_far = distance - row_dual[row];
      for (auto k = offsets_[row], last = offsets_[row + 1]; k < last; ++k) {
        const Index column = indices_[k];
        const int reached = so_far + costs_[k] - column_dual[column];
        if (reached >= std::min(shortest, distance_[column]) || distance_[column] == dead) continue;
        if (std::exchange(distance_[column], reached) == unreached) touched_.push_back(column);
        through_[column] = row;
        if (row_of[column] == none) {
          shortest = reached;
          end = column;
        } else if (reached == distance) {
          level_.push_back(column);
        } else {
          farther_.emplace_back(-reached, column);
          std::push_heap(farther_.begin(), farther_.end());
        }
      }
    };
    scan(start);
    for (std::size_t next = 0; distance < shortest && (next < level_.size() || !farther_.empty());) {
      if (next < level_.size()) {
        scan(row_of[level_[next++]]);
        continue;
      }
      distance = -farther_.front().first;
      while (!farther_.empty() && -farther_.front().first == distance) {
        if (distance_[farther_.front().second] == distance) level_.push_back(farther_.front().second);
        std::pop_heap(farther_.begin(), farther_.end());
        farther_.pop_back();
      }
    }
    // No later search can find a way through the columns that a failed one reached.
    for (const Index column : touched_) {
      const int gain = end == none ? 0 : shortest - distance_[column];
      distance_[column] = end == none ? dead : unreached;
      if (gain <= 0) continue;
      column_dual[column] -= gain;
      row_dual[row_of[column]] += gain;
    }
    if (end != none) row_dual[start] += shortest;
    while (end != none) {
      row_of[end] = through_[end];
      end = std::exchange(column_of[through_[end]], end);
    }
    touched_.clear();
    level_.clear();
    farther_.clear();
  }

  std::span<const std::int64_t> offsets_;
  std::span<const Index> indices_;
  nodes::Buffer<int> costs_;
  /// For each column: its distance in the search, and the row that it was reached through.
  nodes::Buffer<int> distance_;
  nodes::Buffer<Index> through_;
  std::vector<Index> touched_;
  std::vector<Index> level_;
  std::vector<std::pair<int, Index>> farther_;
};

}  // namespace

nodes::Buffer<double> Matching::row_scales(bool symmetric) const {
  return powers_of_two(row_duals, symmetric ? column_duals : row_duals);
}

nodes::Buffer<double> Matching::column_scales(bool symmetric) const {
  return powers_of_two(column_duals, symmetric ? row_duals : column_duals);
}

Matching match(const Matrix& a) {
  Hungarian found{a};
  Index spare = 0;
  for (Index& row : found.row_of) {
    if (row != none) continue;
    while (found.column_of[spare] != none) ++spare;
    row = spare++;
  }
  return {std::move(found.row_of), std::move(found.row_dual), std::move(found.column_dual)};
}

}  // namespace gabp::runtime
