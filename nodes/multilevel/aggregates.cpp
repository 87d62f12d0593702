#include "nodes/multilevel/aggregates.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gabp::nodes {
namespace {

constexpr int unassigned = -2;
// A row whose diagonal outweighs the rest by this much needs no coarse level.
constexpr double resolved_dominance = 5;
// Near ties go to the first candidate, which makes the aggregates of a regular mesh squares.
constexpr float clearly_better = 1.05F;
// A row starts an aggregate unless its best partner is this much worse than joining a finished one.
constexpr float partner_preference = 0.6F;
// For a mesh's usual six neighbours; wider stencils spread their weight, and get a lower bar.
constexpr double least_quality = 0.2;
constexpr double usual_degree = 6;
// A third row beside the seed makes a square possible; one beside the second row starts a chain.
constexpr float chain_discount = 0.5F;
constexpr int grown_size = 4;
constexpr int largest_size = 6;
// The sweep leaves out a row's edges to other actors, so the more they weigh, the better its aggregate must
// be.
constexpr double crossing_mass = 10;
// In elasticity, different components of the displacement are coupled by pairs of entries of opposite signs.
// An aggregate that mixed them could not represent a translation.
constexpr double opposed_margin = 1.05;

struct Measure {
  /// Zero for a row that stays out.
  float mass;
  /// A coupling counts only above this.
  float least_coupling;
};

Buffer<Measure> measure(const Rows& rows) {
  const int count = rows.count();
  const double* mirrors = rows.mirror_values();
  Buffer<Measure> measures(count);
  for (int row = 0; row < count; ++row) {
    const double sign = rows.diagonal[row] < 0 ? -0.5 : 0.5;
    double others = 0;
    double crossing = 0;
    double opposed = 0;
    for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k) {
      others += std::abs(rows.values[k]);
      if (rows.columns[k] >= count) crossing += std::abs(rows.values[k]);
      opposed = std::max(opposed, sign * (rows.values[k] + mirrors[k]));
    }
    const double diagonal = std::abs(rows.diagonal[row]);
    double mass = std::max(diagonal, others / 2);
    if (crossing > 0) mass += crossing_mass * crossing * (crossing / others);
    measures[row] = {diagonal >= resolved_dominance * others ? 0 : static_cast<float>(mass),
                     static_cast<float>(opposed_margin * opposed)};
  }
  return measures;
}

/// The quality of joining two aggregates of rows is their coupling over the harmonic mean of their masses,
/// the sums of their diagonals. Its inverse bounds how poorly one coarse unknown and the sweep represent an
/// error on both.
class Grower {
 public:
  Grower(const Rows& rows, bool forced)
      : rows_{rows},
        forced_{forced},
        measures_{measure(rows)},
        pulls_(rows.count(), 0.0F),
        result_{0, Buffer<int>(rows.count())} {
    const double degree = static_cast<double>(rows.columns.size()) / std::max(rows.count(), 1);
    bar_ = forced ? 0 : static_cast<float>(least_quality * std::min(1.0, usual_degree / degree));
    for (int row = 0; row < rows.count(); ++row)
      result_.of_row[row] = measures_[row].mass > 0 ? unassigned : Aggregates::none;
    aggregates_.reserve(rows.count() / 2);
  }

  Aggregates run() {
    for (int row = 0; row < rows_.count(); ++row) {
      if (result_.of_row[row] == unassigned) grow_from(row);
    }
    result_.count = static_cast<int>(aggregates_.size());
    return std::move(result_);
  }

 private:
  struct Aggregate {
    float mass;
    int size;
  };
  struct Choice {
    int index = -1;
    float quality = 0;
  };

  template <class Visitor>
  void for_each_coupling(int row, Visitor visit) const {
    const double* mirrors = rows_.mirror_values();
    const double sign = rows_.diagonal[row] < 0 ? 0.5 : -0.5;
    const double least = forced_ ? 0 : measures_[row].least_coupling;
    for (Offset k = rows_.offsets[row], end = rows_.offsets[row + 1]; k < end; ++k) {
      const int column = rows_.columns[k];
      if (column >= rows_.count() || column == row) continue;
      const double weight =
          forced_ ? std::abs(rows_.values[k]) + std::abs(mirrors[k]) : sign * (rows_.values[k] + mirrors[k]);
      if (weight <= 0 || weight > least) visit(column, static_cast<float>(weight));
    }
  }

  void pull(int column, float weight) {
    if (pulls_[column] == 0) candidates_.push_back(column);
    pulls_[column] += weight;
  }

  /// The free row that the aggregate had best take next.
  [[nodiscard]] Choice best_candidate(Aggregate aggregate, std::size_t beside_seed) const {
    Choice best;
    float best_merit = 0;
    for (std::size_t k = 0; k < candidates_.size(); ++k) {
      const int row = candidates_[k];
      const float quality = pulls_[row] / aggregate.mass + pulls_[row] / measures_[row].mass;
      const float merit = aggregate.size == 2 && k >= beside_seed ? chain_discount * quality : quality;
      if (quality <= bar_ || merit <= clearly_better * best_merit) continue;
      best = {row, quality};
      best_merit = merit;
    }
    return best;
  }

  void grow_from(int seed) {
    Choice host;
    for_each_coupling(seed, [&](int column, float weight) {
      const int aggregate = result_.of_row[column];
      if (aggregate == unassigned) pull(column, weight);
      if (aggregate < 0 || (!forced_ && aggregates_[aggregate].size >= largest_size)) return;
      const float quality = weight / measures_[seed].mass + weight / aggregates_[aggregate].mass;
      if (quality > host.quality) host = {aggregate, quality};
    });
    const std::size_t beside_seed = candidates_.size();
    Choice next = best_candidate({measures_[seed].mass, 1}, beside_seed);
    if (host.quality > bar_ && next.quality < partner_preference * host.quality) {
      add(seed, host.index);
    } else {
      const auto aggregate = static_cast<int>(aggregates_.size());
      aggregates_.push_back({0, 0});
      add(seed, aggregate);
      for (; next.index >= 0; next = best_candidate(aggregates_[aggregate], beside_seed)) {
        add(next.index, aggregate);
        if (aggregates_[aggregate].size == grown_size) break;
        for_each_coupling(next.index, [&](int column, float weight) {
          if (result_.of_row[column] == unassigned) pull(column, weight);
        });
      }
    }
    for (const int row : candidates_) pulls_[row] = 0;
    candidates_.clear();
  }

  void add(int row, int aggregate) {
    result_.of_row[row] = aggregate;
    pulls_[row] = 0;
    aggregates_[aggregate].mass += measures_[row].mass;
    ++aggregates_[aggregate].size;
  }

  const Rows& rows_;
  bool forced_;
  float bar_ = 0;
  Buffer<Measure> measures_;
  /// Each free row's coupling to the growing aggregate, and the rows that have one.
  Buffer<float> pulls_;
  Buffer<int> candidates_;
  Buffer<Aggregate> aggregates_;
  Aggregates result_;
};

}  // namespace

Members list_members(const Aggregates& aggregates) {
  Members members{Buffer<int>(aggregates.count, -1), Buffer<int>(aggregates.of_row.size())};
  for (auto row = static_cast<int>(aggregates.of_row.size()) - 1; row >= 0; --row) {
    if (aggregates.of_row[row] >= 0)
      members.next[row] = std::exchange(members.first[aggregates.of_row[row]], row);
  }
  return members;
}

Aggregates grow_aggregates(const Rows& rows, bool forced) {
  return Grower{rows, forced}.run();
}

}  // namespace gabp::nodes
