#pragma once

#include <gabp/matrix.hpp>
#include <vector>

namespace gabp::runtime {

/// Entry (i, j) is multiplied by 2^(rows[i] + columns[j]). Exponents neither round nor overflow.
struct Equilibration {
  std::vector<int> rows;
  std::vector<int> columns;

  [[nodiscard]] Matrix apply(const Matrix& a) const;
};

/// Brings the largest entry of every row and column near 1. Where the rows, or the columns, are of much the
/// same size already, they all get one exponent, so that a least norm stays the least norm.
Equilibration equilibrate(const Matrix& a, bool symmetric);

/// The same for the columns alone.
Equilibration equilibrate_columns(const Matrix& a);

/// The largest less the smallest.
int spread(const std::vector<int>& exponents);

/// The middle value, or 0 of none.
int median(std::vector<int> values);

}  // namespace gabp::runtime
