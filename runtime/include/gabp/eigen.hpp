#pragma once

#include <Eigen/SparseCore>
#include <gabp/error.hpp>
#include <gabp/matrix.hpp>
#include <limits>
#include <type_traits>
#include <vector>

namespace gabp {

/// Copies a real Eigen sparse matrix in either storage order, compressed or not. Throws `InputError`.
template <class Scalar, int Layout, class StorageIndex>
Matrix from_eigen(const Eigen::SparseMatrix<Scalar, Layout, StorageIndex>& a) {
  static_assert(std::is_arithmetic_v<Scalar>, "gabp solves real systems only");
  if (a.rows() > std::numeric_limits<Index>::max() || a.cols() > std::numeric_limits<Index>::max()) {
    throw InputError{"the matrix is past the limit of 2147483647 rows or columns"};
  }
  using Iterator = typename Eigen::SparseMatrix<Scalar, Layout, StorageIndex>::InnerIterator;
  std::vector<Triplet> entries;
  entries.reserve(static_cast<std::size_t>(a.nonZeros()));
  for (Eigen::Index outer = 0; outer < a.outerSize(); ++outer) {
    for (Iterator entry{a, outer}; entry; ++entry) {
      entries.push_back({static_cast<Index>(entry.row()), static_cast<Index>(entry.col()),
                         static_cast<double>(entry.value())});
    }
  }
  return Matrix::from_triplets(static_cast<Index>(a.rows()), static_cast<Index>(a.cols()), entries);
}

}  // namespace gabp
