#include "runtime/analysis/scaling.hpp"

#include <bit>

namespace gabp::runtime {

nodes::Buffer<double> inverse_diagonal(const RowSource& a, double unit, bool root, double for_zero) {
  nodes::Buffer<double> inverses = a.diagonal();
  for (double& value : inverses) {
    const double inverse = root ? 1 / std::sqrt(std::abs(unit * value)) : 1 / (unit * value);
    value = std::isfinite(inverse) ? inverse : for_zero;
  }
  return inverses;
}

nodes::Buffer<double> inverse_roots_of_diagonal(const Matrix& a, double largest_entry) {
  const RowBlock rows = MatrixSource{a}.read(0, a.rows());
  nodes::Buffer<double> roots(a.rows());
  for (Index row = 0; row < rows.end; ++row) {
    auto k = rows.offsets[row];
    while (k < rows.offsets[row + 1] && rows.indices[k] < row) ++k;
    if (k == rows.offsets[row + 1] || rows.indices[k] != row || !std::isnormal(rows.values[k])) return {};
    const std::int64_t exponent = std::bit_cast<std::int64_t>(std::abs(rows.values[k])) >> 52;
    roots[row] = std::bit_cast<double>((1023 - ((exponent - 1022) >> 1)) << 52);
  }
  for (Index row = 0; std::isfinite(largest_entry) && row < rows.end; ++row) {
    double largest = 0;
    for (auto k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k)
      largest = std::max(largest, std::abs(rows.values[k]) * roots[rows.indices[k]]);
    if (largest * roots[row] > largest_entry) return {};
  }
  return roots;
}

}  // namespace gabp::runtime
