#include "nodes/peer/dense_factor.hpp"

#include <cmath>

namespace gabp::nodes {
namespace {

using blas::Triangle;
using blas::Use;

// What the products that made a symmetric matrix may have left between its halves, beside its diagonal.
constexpr double rounded_asymmetry = 1e-10;
// The square in which a matrix and its transpose are both read from the cache.
constexpr int tile = 32;
constexpr int panel = 128;

}  // namespace

bool DenseFactor::is_symmetric() {
  const Dense a = view();
  std::vector<double> slack(size_);
  for (int k = 0; k < size_; ++k) {
    if (!(a(k, k) > 0)) return false;
    slack[k] = std::sqrt(rounded_asymmetry * a(k, k));
  }
  for (int first = 0; first < size_; first += tile) {
    for (int i = first; i < size_; ++i) {
      for (int j = first; j < std::min(i, first + tile); ++j) {
        if (!(std::abs(a(i, j) - a(j, i)) <= slack[i] * slack[j])) return false;
      }
    }
  }
  return true;
}

// OpenBLAS's own spends much of its time in slow triangular solves.
bool DenseFactor::factor_by_cholesky(Dense a) {
  if (a.rows <= panel) return a.rows == 0 || blas::cholesky(a);
  const int middle = a.rows / 2 / tile * tile;
  const Dense head = a.column_range(0, middle).row_range(0, middle);
  const Dense coupling = a.column_range(0, middle).below(middle);
  const Dense tail = a.column_range(middle, a.rows).below(middle);
  if (!factor_by_cholesky(head)) return false;
  blas::divide(coupling, blas::Side::right, head, Triangle::lower, Use::transposed);
  blas::subtract_square(tail, coupling);
  return factor_by_cholesky(tail);
}

void DenseFactor::factor_by_lu() {
  const Dense a = view();
  // Rows in different units would mislead the search for pivots.
  row_scales_.assign(size_, 0.0);
  for (int j = 0; j < size_; ++j) {
    for (int i = 0; i < size_; ++i) row_scales_[i] = std::max(row_scales_[i], std::abs(a(i, j)));
  }
  for (double& scale : row_scales_) scale = std::isnormal(scale) ? std::ldexp(1.0, -std::ilogb(scale)) : 1;
  for (int j = 0; j < size_; ++j) {
    for (int i = 0; i < size_; ++i) a(i, j) *= row_scales_[i];
  }
  swaps_.resize(size_);
  regular_ = blas::lu(a, swaps_.data());
}

void DenseFactor::solve(Dense b) {
  const int above = size_ - b.rows;
  if (swaps_.empty()) {
    const Dense corner = view().column_range(above, size_).below(above);
    blas::divide(b, blas::Side::left, corner, Triangle::lower, Use::plain);
    return blas::divide(b, blas::Side::left, corner, Triangle::lower, Use::transposed);
  }
  Buffer<double> room(static_cast<std::size_t>(size_) * b.columns, 0.0);
  const Dense whole{room.data(), size_, b.columns};
  for (int j = 0; j < b.columns; ++j) {
    for (int i = 0; i < b.rows; ++i) whole(above + i, j) = b(i, j) * row_scales_[above + i];
    for (int i = 0; i < size_; ++i) std::swap(whole(i, j), whole(swaps_[i], j));
  }
  blas::divide(whole, blas::Side::left, view(), Triangle::unit_lower, Use::plain);
  blas::divide(whole.below(above), blas::Side::left, view().column_range(above, size_).below(above),
               Triangle::upper, Use::plain);
  for (int j = 0; j < b.columns; ++j) std::copy_n(whole.column(j) + above, b.rows, b.column(j));
}

Buffer<double> DenseFactor::inverse() {
  Buffer<double> values(values_.size(), 0.0);
  const Dense whole{values.data(), size_, size_};
  for (int k = 0; k < size_; ++k) whole(k, k) = 1;
  if (!definite()) solve(whole);
  for (int first = 0; definite() && first < size_; first += panel) {
    const int end = std::min(first + panel, size_);
    solve(whole.column_range(first, end).below(first));
    for (int i = end; i < size_; ++i) {
      for (int j = first; j < end; ++j) whole(j, i) = whole(i, j);
    }
  }
  return values;
}

}  // namespace gabp::nodes
