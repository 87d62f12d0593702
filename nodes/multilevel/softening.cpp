#include "nodes/multilevel/softening.hpp"

#include <algorithm>
#include <utility>

namespace gabp::nodes {
namespace {

constexpr float most_softening = 3.5F;

/// From the middle of an aggregate to the side where it has so many edges to a neighbour.
double resistance_to_side(Texture texture, double contacts) {
  const double length = std::max(texture.size / contacts, 1.0);
  return (length - 1) / 2 * texture.resistance / contacts;
}

}  // namespace

Rows softened(CoarseRows coarse, int first) {
  Rows& rows = coarse.rows;
  const double* mirrors = rows.mirror_values();
  for (int row = 0; row < rows.count(); ++row) {
    const Texture own = coarse.textures[row];
    for (Offset k = rows.offsets[row]; own.size > 0 && k < rows.offsets[row + 1]; ++k) {
      const int column = rows.columns[k] - first;
      if (column < 0 || column >= rows.count()) continue;
      const Texture other = coarse.textures[column];
      // What the two directions have in common is diffusion. The sums get convection right.
      const double conductance = -std::max(rows.values[k], mirrors[k]);
      if (other.size == 0 || conductance <= 0) continue;
      const double inside =
          resistance_to_side(own, coarse.contacts[k]) + resistance_to_side(other, coarse.contacts[k]);
      // Staggered aggregates touch at few points, and so look longer than they are.
      const double plausible = std::min({own.cohesion, other.cohesion, most_softening});
      const double softening = std::max(std::min((1 + conductance * inside) / coarse_boost, plausible), 1.0);
      const double excess = conductance - conductance / softening;
      rows.values[k] += excess;
      if (!rows.mirrors.empty()) rows.mirrors[k] += excess;
      rows.diagonal[row] -= excess;
    }
  }
  return std::move(rows);
}

}  // namespace gabp::nodes
