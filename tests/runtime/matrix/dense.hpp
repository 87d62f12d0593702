#pragma once

#include <gabp/matrix.hpp>
#include <vector>

namespace gabp::matrix_tests {

using Dense = std::vector<std::vector<double>>;

inline Dense to_dense(const Matrix& a) {
  Dense rows(a.rows(), std::vector<double>(a.columns()));
  for (Index i = 0; i < a.rows(); ++i) {
    for (Index j = 0; j < a.columns(); ++j) rows[i][j] = a.at(i, j);
  }
  return rows;
}

inline Matrix from_dense(const Dense& rows) {
  std::vector<Triplet> entries;
  for (Index i = 0; i < std::ssize(rows); ++i) {
    for (Index j = 0; j < std::ssize(rows[i]); ++j) entries.push_back({i, j, rows[i][j]});
  }
  return Matrix::from_triplets(static_cast<Index>(rows.size()), static_cast<Index>(rows[0].size()), entries);
}

}  // namespace gabp::matrix_tests
