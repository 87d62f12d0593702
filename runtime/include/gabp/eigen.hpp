#pragma once

#include <Eigen/SparseCore>
#include <gabp/complex.hpp>
#include <gabp/error.hpp>
#include <gabp/matrix.hpp>
#include <limits>
#include <type_traits>
#include <vector>

namespace gabp {

/// Copies a real Eigen sparse matrix in either storage order, compressed or not. Throws `InputError`.
template <class Scalar, int Layout, class StorageIndex>
Matrix from_eigen(const Eigen::SparseMatrix<Scalar, Layout, StorageIndex>& a) {
  static_assert(std::is_arithmetic_v<Scalar>, "the entries must be real or complex numbers");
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

template <class Real, int Layout, class StorageIndex>
ComplexMatrix from_eigen(const Eigen::SparseMatrix<std::complex<Real>, Layout, StorageIndex>& a) {
  using Part = Eigen::SparseMatrix<Real, Layout, StorageIndex>;
  return {from_eigen(Part{a.real()}), from_eigen(Part{a.imag()})};
}

/// Evaluates a sparse expression or view first, such as `2.0 * a` or `a.selfadjointView<Eigen::Lower>()`.
template <class Derived>
auto from_eigen(const Eigen::EigenBase<Derived>& a) {
  Eigen::SparseMatrix<typename Derived::Scalar, Eigen::ColMajor, typename Derived::StorageIndex> plain;
  plain = a.derived();
  return from_eigen(plain);
}

}  // namespace gabp
