#include "nodes/junction/covariances.hpp"

namespace gabp::nodes {

using blas::Side;
using blas::Use;

// With e for the pivots and s for the rest, and D L' in place of U if the matrix is symmetric:
//   Z_se = -Z_ss L_se L_ee^-1,   Z_ee = U_ee^-1 (L_ee^-1 - U_es Z_se),   Z_es = -U_ee^-1 U_es Z_ss.
Covariances::Covariances(Front& front, Buffer<double> shared, DenseWork& work)
    : pivots_{front.pivots}, shared_values_{std::move(shared)} {
  const int pivots = pivots_;
  const int size = front.size();
  const int rest = size - pivots;
  require(shared_values_.size() == static_cast<std::size_t>(rest) * rest,
          "a message of covariances has the wrong size");
  values_.resize(static_cast<std::size_t>(pivots) * (size + rest));
  shared_ = {shared_values_.data(), rest, rest};
  left_ = {values_.data(), size, pivots};
  top_ = {left_.column(pivots), pivots, rest};

  const Panel panel = front.lower();
  Dense l = panel.part(0, 0, pivots);
  if (pivots > panel.block_end(0)) {
    l.data = work.scratch(static_cast<std::size_t>(size) * pivots);
    for (int j = 0; j < pivots; ++j) std::copy(panel.column(j) + j, panel.column(j) + size, l.column(j) + j);
  }
  const bool symmetric = front.symmetric();
  const Dense u = symmetric ? l.below(pivots) : front.upper();
  const Use use = symmetric ? Use::transposed : Use::plain;
  const blas::Triangle u_triangle = symmetric ? front.lower_triangle() : blas::Triangle::upper;
  const Dense below = left_.below(pivots);
  const double operations = static_cast<double>(pivots) * rest * (2.0 * rest + pivots);
  work.in_strips(0, rest, operations, [&](int first, int end) {
    const Dense part = below.row_range(first, end);
    blas::subtract_product(part, shared_.row_range(first, end), Use::plain, l.below(pivots), Use::plain, 0);
    blas::divide(part, Side::right, l, front.lower_triangle(), Use::plain);
    if (symmetric) {
      for (int i = first; i < end; ++i) {
        for (int j = 0; j < pivots; ++j) top_(j, i) = below(i, j);
      }
    } else {
      blas::subtract_product(top_.column_range(first, end), u, use, shared_.column_range(first, end),
                             Use::plain, 0);
      blas::divide(top_.column_range(first, end), Side::left, l, u_triangle, use);
    }
  });
  work.in_strips(0, pivots, 2.0 * pivots * pivots * size, [&](int first, int end) {
    const Dense part = left_.column_range(first, end).row_range(0, pivots);
    for (int j = 0; j < part.columns; ++j) {
      std::fill_n(part.column(j), pivots, 0.0);
      part(first + j, j) = 1;
    }
    blas::divide(part.below(first), Side::left, l.column_range(first, pivots).below(first),
                 front.lower_triangle(), Use::plain);
    for (int j = 0; j < part.columns; ++j) front.divide_by_diagonal(part.column(j));
    blas::subtract_product(part, u, use, below.column_range(first, end), Use::plain);
    blas::divide(part, Side::left, l, u_triangle, use);
  });
  // Counted as the factorisation's operations are, so that the share done means the same.
  work.count((symmetric ? 1 : 2) * (std::pow(size, 3) - std::pow(rest, 3)) / 3);
}

Buffer<double> Covariances::on(std::span<const int> rows, std::span<const int> columns,
                               DenseWork& work) const {
  Buffer<double> values(rows.size() * columns.size());
  const Dense part{values.data(), static_cast<int>(rows.size()), static_cast<int>(columns.size())};
  work.in_strips(
      0, part.columns, DenseWork::memory_operations * static_cast<double>(values.size()),
      [&](int first, int end) {
        for (int j = first; j < end; ++j) {
          const int column = columns[j];
          const double* head = column < pivots_ ? left_.column(column) : top_.column(column - pivots_);
          const double* tail = column < pivots_ ? head + pivots_ : shared_.column(column - pivots_);
          std::transform(rows.begin(), rows.end(), part.column(j), [=, split = pivots_](int row) {
            return row < split ? head[row] : tail[row - split];
          });
        }
      });
  return values;
}

}  // namespace gabp::nodes
