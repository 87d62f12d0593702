#include "nodes/multilevel/galerkin.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "nodes/support/sorted.hpp"

namespace gabp::nodes {
namespace {

// A diagonal that has cancelled to this share of its terms belongs to a whole component of a Laplacian.
constexpr double cancelled = 1e-13;

}  // namespace

Rows sum_over_aggregates(const Rows& rows, const Aggregates& aggregates, int first,
                         std::span<const int> ghost_parents) {
  Buffer<int> foreign(ghost_parents.begin(), ghost_parents.end());
  std::erase_if(foreign, [](int parent) { return parent < 0; });
  sort_unique(foreign);

  // Each column's target: an own aggregate, then a foreign one, then one for columns that have none.
  const int nowhere = aggregates.count + static_cast<int>(foreign.size());
  Buffer<int> targets(rows.count() + ghost_parents.size());
  const auto ghost_targets =
      std::transform(aggregates.of_row.begin(), aggregates.of_row.end(), targets.begin(),
                     [&](int parent) { return parent < 0 ? nowhere : parent; });
  std::transform(ghost_parents.begin(), ghost_parents.end(), ghost_targets, [&](int parent) {
    return parent < 0 ? nowhere : aggregates.count + place_in(foreign, parent);
  });

  struct Sum {
    double value;
    double mirror;
    int row;
  };
  const Members members = list_members(aggregates);
  const bool symmetric = rows.mirrors.empty();
  const double* mirrors = rows.mirror_values();
  Buffer<Sum> sums(nowhere + 1, Sum{0, 0, -1});
  Rows coarse;
  coarse.offsets.resize(aggregates.count + 1);
  coarse.diagonal.resize(aggregates.count);
  coarse.columns.resize(rows.columns.size() + 1);
  coarse.values.resize(rows.columns.size());
  coarse.mirrors.resize(rows.mirrors.size());
  Offset written = 0;
  for (int parent = 0; parent < aggregates.count; ++parent) {
    const Offset start = written;
    double diagonal = 0;
    double magnitude = 0;
    sums[parent] = sums[nowhere] = {0, 0, parent};
    for (int row = members.first[parent]; row >= 0; row = members.next[row]) {
      diagonal += rows.diagonal[row];
      magnitude += std::abs(rows.diagonal[row]);
      for (Offset k = rows.offsets[row], end = rows.offsets[row + 1]; k < end; ++k) {
        const int target = targets[rows.columns[k]];
        Sum& sum = sums[target];
        coarse.columns[written] = target;
        written += static_cast<Offset>(sum.row != parent);
        sum = {sum.value + rows.values[k], sum.mirror + mirrors[k], parent};
      }
    }
    diagonal += std::exchange(sums[parent], {0, 0, parent}).value;
    coarse.diagonal[parent] = std::abs(diagonal) <= cancelled * magnitude ? 0 : diagonal;
    for (Offset k = start; k < written; ++k) {
      const int target = coarse.columns[k];
      const Sum sum = std::exchange(sums[target], {0, 0, parent});
      coarse.values[k] = sum.value;
      if (!symmetric) coarse.mirrors[k] = sum.mirror;
      coarse.columns[k] = target < aggregates.count ? first + target : foreign[target - aggregates.count];
    }
    coarse.offsets[parent + 1] = written;
  }
  coarse.columns.resize(written);
  coarse.values.resize(written);
  coarse.mirrors.resize(symmetric ? 0 : written);
  return coarse;
}

}  // namespace gabp::nodes
