#include "nodes/multilevel/non_galerkin.hpp"

#include <algorithm>
#include <utility>

namespace gabp::nodes {
namespace {

constexpr float most_weakening = 3.5F;

/// From the middle of an aggregate to the side where it has its edges to a neighbour, each of which carries
/// `share`.
float resistance_to_side(Interior interior, float share) {
  const float length = std::max(interior.size * share, 1.0F);
  return (length - 1) / 2 * interior.resistance * share;
}

}  // namespace

Rows non_galerkin(CoarseRows coarse, int first) {
  Rows& rows = coarse.rows;
  const double* mirrors = rows.mirror_values();
  for (int row = 0; row < rows.count(); ++row) {
    const Interior own = coarse.interiors[row];
    for (Offset k = rows.offsets[row]; own.size > 0 && k < rows.offsets[row + 1]; ++k) {
      const int column = rows.columns[k] - first;
      if (column < 0 || column >= rows.count()) continue;
      const Interior other = coarse.interiors[column];
      // What the two directions have in common is diffusion. The sums get convection right.
      const double conductance = -std::max(rows.values[k], mirrors[k]);
      if (other.size == 0 || conductance <= 0) continue;
      const float share = 1 / static_cast<float>(coarse.contacts[k]);
      const float inside = resistance_to_side(own, share) + resistance_to_side(other, share);
      // Staggered aggregates touch at few points, and so look longer than they are.
      const float plausible = std::min({own.cohesion, other.cohesion, most_weakening});
      const auto unmended = static_cast<float>((1 + conductance * inside) * (1 / aggregates_over_correction));
      const double excess = conductance * (1 - 1 / std::max(std::min(unmended, plausible), 1.0F));
      rows.values[k] += excess;
      if (!rows.mirrors.empty()) rows.mirrors[k] += excess;
      rows.diagonal[row] -= excess;
    }
  }
  return std::move(rows);
}

}  // namespace gabp::nodes
