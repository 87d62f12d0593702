#pragma once

#include <algorithm>

#include "nodes/kernels/pack.hpp"
#include "nodes/rows/rows.hpp"

namespace gabp::nodes {

/// How far ahead a product by compressed rows asks for the values of x.
inline constexpr int prefetch_entries = 48;

/// Squared norms of a residual in the user's units, and with every row scaled to one size.
struct Norms {
  double plain = 0;
  double row_scaled = 0;
};

/// This actor's share, given the residual of each row.
template <class Residual>
Norms norms_of(const Rows& rows, Residual residual_at) {
  Norms norms;
  for (int row = 0; row < rows.count(); ++row) {
    const double residual = residual_at(row);
    const double weighted = rows.weights.empty() ? residual : residual * rows.weights[row];
    const double row_scaled = rows.residual_weights.empty() ? 0 : residual * rows.residual_weights[row];
    norms.plain += weighted * weighted;
    norms.row_scaled += row_scaled * row_scaled;
  }
  return norms;
}

/// One localized row times `x`, which has the ghosts after the own rows. For columns that may be anywhere.
inline double scattered_row_product(const Rows& rows, int row, const double* x) {
  const int* columns = rows.columns.data();
  const Offset last = rows.offsets.back() - 1;
  double sum = rows.diagonal[row] * x[row];
  for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k) {
    __builtin_prefetch(x + columns[std::min(k + prefetch_entries, last)]);
    sum += rows.values[k] * x[columns[k]];
  }
  return sum;
}

/// The same for columns that are near the row. With two sums, fewer additions wait for each other.
inline double row_product(const Rows& rows, int row, const double* x) {
  const int* columns = rows.columns.data();
  const double* values = rows.values.data();
  double even = rows.diagonal[row] * x[row];
  double odd = 0;
  std::size_t k = rows.offsets[row];
  const std::size_t end = rows.offsets[row + 1];
  prefetch_stream(values + k);
  for (; k + 1 < end; k += 2) {
    even += values[k] * x[columns[k]];
    odd += values[k + 1] * x[columns[k + 1]];
  }
  return even + (k < end ? odd + values[k] * x[columns[k]] : odd);
}

}  // namespace gabp::nodes
