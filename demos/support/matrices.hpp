#pragma once

#include <gabp/matrix.hpp>
#include <vector>

namespace gabp::demos {

/// The five-point stencil on a square grid numbered row by row: 4 on the diagonal and -1 for each neighbour.
inline Matrix five_point_matrix(Index side) {
  std::vector<Triplet> entries;
  entries.reserve(std::size_t{5} * side * side);
  for (Index point = 0; point < side * side; ++point) {
    if (point >= side) entries.push_back({point, point - side, -1});
    if (point % side > 0) entries.push_back({point, point - 1, -1});
    entries.push_back({point, point, 4});
    if (point % side < side - 1) entries.push_back({point, point + 1, -1});
    if (point + side < side * side) entries.push_back({point, point + side, -1});
  }
  return Matrix::from_triplets(side * side, side * side, entries);
}

/// The nonzero entries of a matrix given as a list of rows.
inline Matrix from_rows(const std::vector<std::vector<double>>& rows) {
  std::vector<Triplet> entries;
  for (Index i = 0; i < std::ssize(rows); ++i) {
    for (Index j = 0; j < std::ssize(rows[i]); ++j) entries.push_back({i, j, rows[i][j]});
  }
  return Matrix::from_triplets(static_cast<Index>(rows.size()), static_cast<Index>(rows.at(0).size()),
                               entries);
}

}  // namespace gabp::demos
