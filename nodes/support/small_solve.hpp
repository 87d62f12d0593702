#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace gabp::nodes {

/// Turns [C R], which has `size` rows and is stored by columns, into one that ends in C^-1 R. False if a
/// pivot is no larger than `negligible`.
inline bool solve_in_place(double* matrix, std::size_t size, std::size_t columns, double negligible = 0) {
  for (std::size_t k = 0; k < size; ++k) {
    double* column = matrix + k * size;
    const std::size_t best = std::max_element(column + k, column + size,
                                              [](double a, double b) { return std::abs(a) < std::abs(b); }) -
                             column;
    if (!(std::abs(column[best]) > negligible)) return false;
    std::swap(column[k], column[best]);
    const double inverse = 1 / column[k];
    for (double* later = column + size; later != matrix + columns * size; later += size) {
      std::swap(later[k], later[best]);
      const double factor = later[k] * inverse;
      for (std::size_t row = 0; row < size; ++row) later[row] -= factor * column[row];
      later[k] = factor;
    }
  }
  return true;
}

}  // namespace gabp::nodes
