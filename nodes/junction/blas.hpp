#pragma once

#include <cstddef>

namespace gabp::nodes {

/// A view of a dense matrix, column by column.
struct Dense {
  double* data = nullptr;
  int rows = 0;
  int columns = 0;
  int stride = rows;

  [[nodiscard]] double* column(int j) const { return data + static_cast<std::ptrdiff_t>(j) * stride; }
  double& operator()(int i, int j) const { return column(j)[i]; }
  [[nodiscard]] Dense row_range(int first, int end) const {
    return {data + first, end - first, columns, stride};
  }
  [[nodiscard]] Dense column_range(int first, int end) const {
    return {column(first), rows, end - first, stride};
  }
  [[nodiscard]] Dense below(int first) const { return row_range(first, rows); }
};

/// OpenBLAS, on the calling thread alone. Several threads may call it at once.
namespace blas {

enum class Use : char { plain = 'N', transposed = 'T' };
enum class Side : char { left = 'L', right = 'R' };
enum class Triangle { lower, unit_lower, upper };

/// c = kept c - a b, with `kept` 0 or 1.
void subtract_product(Dense c, Dense a, Use a_use, Dense b, Use b_use, double kept = 1);
/// The lower triangle of c -= a a'.
void subtract_square(Dense c, Dense a);
/// Multiplies b by the inverse of a triangle of t.
void divide(Dense b, Side side, Dense t, Triangle triangle, Use use);
/// Says whether the matrix in the lower triangle was positive definite.
bool cholesky(Dense a);
/// With partial pivoting, in which each row k in turn is swapped with `swaps[k]`. False if a pivot is zero.
bool lu(Dense a, int* swaps);

}  // namespace blas
}  // namespace gabp::nodes
