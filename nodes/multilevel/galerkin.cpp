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
  /// The coarse entry that it becomes.
  Offset target = 0;
};

double unless_cancelled(double diagonal, double magnitude) {
  return std::abs(diagonal) <= cancelled * magnitude ? 0 : diagonal;
}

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

CoarseRows GalerkinProduct::form(const Rows& rows, const Aggregates& aggregates, int first,
                                 std::span<const int> of_ghost) {
  // The map holds while the aggregates of all actors have the same numbers.
  if (!offsets_.empty() && first == first_ && std::ranges::equal(of_ghost, of_ghost_))
    return follow_map(rows, aggregates);
  offsets_.clear();
  first_ = first;
  of_ghost_ = copy_of(of_ghost);
  if (!std::exchange(formed_, true)) return form_anew<false>(rows, aggregates);
  targets_.assign(rows.columns.size(), outside);
  CoarseRows coarse = form_anew<true>(rows, aggregates);
  columns_ = copy_of<int>(coarse.rows.columns);
  contacts_ = copy_of<std::uint8_t>(coarse.contacts);
  offsets_ = copy_of<Offset>(coarse.rows.offsets);
  return coarse;
}

template <bool Records>
CoarseRows GalerkinProduct::form_anew(const Rows& rows, const Aggregates& aggregates) {
  Buffer<int> foreign = of_ghost_;
  std::erase_if(foreign, [](int aggregate) { return aggregate < 0; });
  sort_unique(foreign);

  // Each column's group: an own aggregate, then a foreign one, then one for columns that have none.
  const int nowhere = aggregates.count + static_cast<int>(foreign.size());
  Buffer<int> groups(rows.count() + of_ghost_.size());
  const auto ghost_groups =
      std::transform(aggregates.of_row.begin(), aggregates.of_row.end(), groups.begin(),
                     [&](int aggregate) { return aggregate < 0 ? nowhere : aggregate; });
  std::transform(of_ghost_.begin(), of_ghost_.end(), ghost_groups, [&](int aggregate) {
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
    sums[aggregate] = {.terms = 1, .target = inside};
    sums[nowhere] = {.terms = 1, .target = outside};
    for (int row = members.first[aggregate]; row >= 0; row = members.next[row]) {
      ++size;
      const std::size_t needed = std::size_t{written} + rows.offsets[row + 1] - rows.offsets[row];
      if (needed > coarse.columns.size()) make_room(2 * needed);
      diagonal += rows.diagonal[row];
      magnitude += std::abs(rows.diagonal[row]);
      for (Offset k = rows.offsets[row], end = rows.offsets[row + 1]; k < end; ++k) {
        const int group = groups[rows.columns[k]];
        Sum& sum = sums[group];
        coarse.columns[written] = group;
        Offset target = 0;
        if constexpr (Records) target = targets_[k] = sum.terms == 0 ? written : sum.target;
        written += static_cast<Offset>(sum.terms == 0);
        const double both = rows.values[k] + mirrors[k];
        sum = {sum.value + rows.values[k], sum.mirror + mirrors[k], sum.square + both * both, sum.terms + 1,
               target};
      }
    }
    Sum inner = std::exchange(sums[aggregate], {});
    --inner.terms;
    coarse.diagonal[aggregate] = unless_cancelled(diagonal + inner.value, magnitude);
    for (Offset k = start; k < written; ++k) {
      const int group = coarse.columns[k];
      const Sum sum = std::exchange(sums[group], {});
      coarse.values[k] = sum.value;
      result.contacts[k] = static_cast<std::uint8_t>(std::min(sum.terms, UINT8_MAX));
      if (!symmetric) coarse.mirrors[k] = sum.mirror;
      coarse.columns[k] = group < aggregates.count ? first_ + group : foreign[group - aggregates.count];
    }
    coarse.offsets[aggregate + 1] = written;
    result.interiors[aggregate] = interior_of(inner, size, coarse, aggregate);
  }
  make_room(written);
  return result;
}

CoarseRows GalerkinProduct::follow_map(const Rows& rows, const Aggregates& aggregates) const {
  CoarseRows result;
  result.contacts = copy_of<std::uint8_t>(contacts_);
  Rows& coarse = result.rows;
  coarse.offsets = copy_of<Offset>(offsets_);
  coarse.columns = copy_of<int>(columns_);
  // One further sum takes what belongs to no coarse entry.
  const Offset spare = offsets_.back();
  const bool symmetric = rows.mirrors.empty();
  coarse.values.assign(spare + 1, 0.0);
  coarse.mirrors.assign(symmetric ? 0 : spare + 1, 0.0);
  struct Totals {
    double diagonal = 0;
    double magnitude = 0;
    double value = 0;
    double square = 0;
    int terms = 0;
    int size = 0;
  };
  Buffer<Totals> totals(aggregates.count);
  const double* mirrors = rows.mirror_values();
  for (int row = 0; row < rows.count(); ++row) {
    const int own = aggregates.of_row[row];
    if (own < 0) continue;
    Totals sums = totals[own];
    for (Offset k = rows.offsets[row], end = rows.offsets[row + 1]; k < end; ++k) {
      const Offset target = targets_[k];
      const double value = rows.values[k];
      const double mirror = mirrors[k];
      coarse.values[std::min(target, spare)] += value;
      if (!symmetric) coarse.mirrors[std::min(target, spare)] += mirror;
      const auto within = static_cast<int>(target == inside);
      sums.value += within * value;
      sums.square += within * (value + mirror) * (value + mirror);
      sums.terms += within;
    }
    sums.diagonal += rows.diagonal[row];
    sums.magnitude += std::abs(rows.diagonal[row]);
    ++sums.size;
    totals[own] = sums;
  }
  coarse.values.pop_back();
  if (!symmetric) coarse.mirrors.pop_back();
  coarse.diagonal.resize(aggregates.count);
  result.interiors.resize(aggregates.count);
  for (int aggregate = 0; aggregate < aggregates.count; ++aggregate) {
    const Totals& sums = totals[aggregate];
    coarse.diagonal[aggregate] = unless_cancelled(sums.diagonal + sums.value, sums.magnitude);
    // Within an aggregate, the mirrors are the same entries.
    result.interiors[aggregate] =
        interior_of({sums.value, sums.value, sums.square, sums.terms}, sums.size, coarse, aggregate);
  }
  return result;
}

}  // namespace gabp::nodes
