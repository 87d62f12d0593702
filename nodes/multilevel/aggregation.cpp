#include "nodes/multilevel/aggregation.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gabp::nodes {
namespace {

double knob(const char* name, double fallback) { const char* v = getenv(name); return v ? atof(v) : fallback; }

constexpr int unpaired = -2;
// A row whose diagonal outweighs the rest by this much needs no coarse level.
constexpr double resolved_dominance = 5;
// Near ties go to the first candidate, which keeps the aggregates of a regular mesh regular.
constexpr float clearly_better = 1.05F;


struct Criteria {
  float least_quality;
  int largest_group;
};

/// A pair's quality is its coupling over the harmonic mean of the two masses. Its inverse bounds how poorly
/// one coarse unknown and the sweep together represent an error on the pair.
template <class Couplings>
Aggregates pair_up(const Buffer<float>& masses, Criteria criteria, Couplings for_each_coupling) {
  const auto count = static_cast<int>(masses.size());
  Aggregates pairs{0, Buffer<int>(count)};
  Buffer<float> lightness(count);
  for (int group = 0; group < count; ++group) {
    pairs.of_row[group] = masses[group] > 0 ? unpaired : Aggregates::none;
    lightness[group] = masses[group] > 0 ? 1 / masses[group] : 0;
  }
  Buffer<int> sizes(count);
  static const float rel = knob("K_REL", 0.25);
  for (int group = 0; group < count; ++group) {
    if (pairs.of_row[group] != unpaired) continue;
    int partner = -1;
    int host = -1;
    float partner_quality = 0;
    float host_quality = 0;
    for_each_coupling(group, [&](int other, float weight) {
      const float quality = weight * (lightness[group] + lightness[other]);
      const int state = pairs.of_row[other];
      if (state == unpaired && quality > clearly_better * partner_quality) {
        partner = other;
        partner_quality = quality;
      } else if (state >= 0 && quality > host_quality) {
        host = state;
        host_quality = quality;
      }
    });
    const bool may_join = host_quality > criteria.least_quality && sizes[host] < criteria.largest_group;
    if (partner_quality > criteria.least_quality && (!may_join || partner_quality > rel * host_quality)) {
      sizes[pairs.count] = 2;
      pairs.of_row[group] = pairs.of_row[partner] = pairs.count++;
    } else if (may_join) {
      ++sizes[host];
      pairs.of_row[group] = host;
    } else {
      sizes[pairs.count] = 1;
      pairs.of_row[group] = pairs.count++;
    }
  }
  return pairs;
}

}  // namespace

Aggregates aggregate(const Rows& rows, bool forced) {
  const int count = rows.count();
  const double* mirrors = rows.mirror_values();
  Buffer<float> masses(count);
  for (int row = 0; row < count; ++row) {
    double others = 0;
    for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k) {
      others += std::abs(rows.values[k]) + std::abs(mirrors[k]);
    }
    const double diagonal = std::abs(rows.diagonal[row]);
    const bool resolved = 2 * diagonal >= resolved_dominance * others;
    masses[row] = resolved ? 0 : static_cast<float>(std::max(diagonal, others / 4));
  }
  const auto row_couplings = [&](int row, auto visit) {
    const double sign = rows.diagonal[row] < 0 ? 0.5 : -0.5;
    for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k) {
      const int column = rows.columns[k];
      if (column >= count || column == row) continue;
      const double weight = forced ? std::abs(rows.values[k]) + std::abs(mirrors[k]) : sign * (rows.values[k] + mirrors[k]);
      visit(column, static_cast<float>(weight));
    }
  };

  static const double kappa = knob("K_KAPPA", 8); static const int passes = knob("K_PASSES", 2), largest = knob("K_LARGEST", 3);
  const double degree = static_cast<double>(rows.columns.size()) / std::max(count, 1);
  const Criteria criteria = forced ? Criteria{0, count} : Criteria{static_cast<float>(1 / (kappa * std::max(1.0, degree / 6))), largest};
  Aggregates groups = pair_up(masses, criteria, row_couplings);

  for (int pass = 1; pass < passes; ++pass) {
    Buffer<float> group_masses(groups.count, 0.0F);
    Buffer<int> first_member(groups.count, -1);
    Buffer<int> next_member(count);
    for (int row = count - 1; row >= 0; --row) {
      const int group = groups.of_row[row];
      if (group < 0) continue;
      group_masses[group] += masses[row];
      next_member[row] = std::exchange(first_member[group], row);
    }
    Buffer<float> sums(groups.count, 0.0F);
    Buffer<int> touched;
    const Aggregates merged = pair_up(group_masses, criteria, [&](int group, auto visit) {
      touched.clear();
      for (int row = first_member[group]; row >= 0; row = next_member[row]) {
        row_couplings(row, [&](int column, float weight) {
          const int other = groups.of_row[column];
          if (other < 0 || other == group) return;
          touched.push_back(other);
          sums[other] += weight;
        });
      }
      for (const int other : touched) visit(other, std::exchange(sums[other], 0.0F));
    });
    for (int& group : groups.of_row) group = group < 0 ? group : merged.of_row[group];
    groups.count = merged.count;
  }
  return groups;
}

}  // namespace gabp::nodes
