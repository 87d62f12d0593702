#include "nodes/rows/residual.hpp"

#include <algorithm>

namespace gabp::nodes {

Norms residual_norms(const Rows& rows, std::span<const double> b, const double* x, double* kept) {
  const int* columns = rows.columns.data();
  const double* values = rows.values.data();
  const Offset last = rows.offsets.back() - 1;
  Norms norms;
  for (int row = 0; row < rows.count(); ++row) {
    double residual = b[row] - rows.diagonal[row] * x[row];
    for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k) {
      __builtin_prefetch(x + columns[std::min(k + prefetch_entries, last)]);
      residual -= values[k] * x[columns[k]];
    }
    add_to_norms(rows, row, residual, norms);
    if (kept != nullptr) kept[row] = residual;
  }
  return norms;
}

}  // namespace gabp::nodes
