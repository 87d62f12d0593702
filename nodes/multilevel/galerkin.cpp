#include "nodes/multilevel/galerkin.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "nodes/support/sorted.hpp"

namespace gabp::nodes {
namespace {

// A diagonal that has cancelled to this share of its terms belongs to a whole component of a Laplacian.
constexpr double cancelled = 1e-13;
// Inner edges are alike if their variance is below this share of their mean's square.
constexpr double even_variance = 0.01;
// A mesh's coarse level has at most one entry for so many fine ones.
constexpr double usual_thinning = 2.5;
constexpr int smallest_uniform = 3;
constexpr double dominance_rounding = 1e-5;

/// The fine entries between the aggregate in hand and one other.
struct Sum {
  double value = 0;
  double mirror = 0;
  /// Of each entry plus its mirror.
  double square = 0;
  int terms = 0;
};

Interior interior_of(const Sum& inner, int size, const Rows& coarse, int row) {
  const double total = -(inner.value + inner.mirror);
  if (size < smallest_uniform || total <= 0 ||
      inner.terms * inner.square > (1 + even_variance) * total * total)
    return {};
  double others = 0;
  for (Offset k = coarse.offsets[row]; k < coarse.offsets[row + 1]; ++k) {
    if (coarse.values[k] > 0) return {};
    others -= coarse.values[k];
  }
  const auto resistance = static_cast<float>(2 * inner.terms / total);
  if (others > (1 + dominance_rounding) * coarse.diagonal[row] || !std::isfinite(resistance)) return {};
  return {static_cast<float>(size), resistance, static_cast<float>(1 + total / 2 / coarse.diagonal[row])};
}

}  // namespace

CoarseRows galerkin_product(const Rows& rows, const Aggregates& aggregates, int first,
                            std::span<const int> of_ghost) {
  Buffer<int> foreign(of_ghost.begin(), of_ghost.end());
  std::erase_if(foreign, [](int aggregate) { return aggregate < 0; });
  sort_unique(foreign);

  // Each column's target: an own aggregate, then a foreign one, then one for columns that have none.
  const int nowhere = aggregates.count + static_cast<int>(foreign.size());
  Buffer<int> targets(rows.count() + of_ghost.size());
  const auto ghost_targets =
      std::transform(aggregates.of_row.begin(), aggregates.of_row.end(), targets.begin(),
                     [&](int aggregate) { return aggregate < 0 ? nowhere : aggregate; });
  std::transform(of_ghost.begin(), of_ghost.end(), ghost_targets, [&](int aggregate) {
    return aggregate < 0 ? nowhere : aggregates.count + place_in(foreign, aggregate);
  });

  const Members members = list_members(aggregates);
  const bool symmetric = rows.mirrors.empty();
  const double* mirrors = rows.mirror_values();
  Buffer<Sum> sums(nowhere + 1);
  // Not in braces: g++ 12 destroys a nested aggregate twice if a later initialiser throws.
  CoarseRows result;
  result.interiors.resize(aggregates.count);
  Rows& coarse = result.rows;
  coarse.offsets.resize(aggregates.count + 1);
  coarse.diagonal.resize(aggregates.count);
  const auto make_room = [&](std::size_t entries) {
    coarse.columns.resize(entries);
    coarse.values.resize(entries);
    coarse.mirrors.resize(symmetric ? 0 : entries);
    result.contacts.resize(entries);
  };
  make_room(static_cast<std::size_t>(static_cast<double>(rows.columns.size()) / usual_thinning));
  Offset written = 0;
  for (int aggregate = 0; aggregate < aggregates.count; ++aggregate) {
    const Offset start = written;
    double diagonal = 0;
    double magnitude = 0;
    int size = 0;
    // A term in advance keeps these two from becoming columns.
    sums[aggregate] = sums[nowhere] = {.terms = 1};
    for (int row = members.first[aggregate]; row >= 0; row = members.next[row]) {
      ++size;
      const std::size_t needed = std::size_t{written} + rows.offsets[row + 1] - rows.offsets[row];
      if (needed > coarse.columns.size()) make_room(2 * needed);
      diagonal += rows.diagonal[row];
      magnitude += std::abs(rows.diagonal[row]);
      for (Offset k = rows.offsets[row], end = rows.offsets[row + 1]; k < end; ++k) {
        const int target = targets[rows.columns[k]];
        Sum& sum = sums[target];
        coarse.columns[written] = target;
        written += static_cast<Offset>(sum.terms == 0);
        const double both = rows.values[k] + mirrors[k];
        sum = {sum.value + rows.values[k], sum.mirror + mirrors[k], sum.square + both * both, sum.terms + 1};
      }
    }
    Sum inner = std::exchange(sums[aggregate], {});
    --inner.terms;
    diagonal += inner.value;
    coarse.diagonal[aggregate] = std::abs(diagonal) <= cancelled * magnitude ? 0 : diagonal;
    for (Offset k = start; k < written; ++k) {
      const int target = coarse.columns[k];
      const Sum sum = std::exchange(sums[target], {});
      coarse.values[k] = sum.value;
      result.contacts[k] = static_cast<std::uint8_t>(std::min(sum.terms, UINT8_MAX));
      if (!symmetric) coarse.mirrors[k] = sum.mirror;
      coarse.columns[k] = target < aggregates.count ? first + target : foreign[target - aggregates.count];
    }
    coarse.offsets[aggregate + 1] = written;
    result.interiors[aggregate] = interior_of(inner, size, coarse, aggregate);
  }
  make_room(written);
  return result;
}

}  // namespace gabp::nodes
