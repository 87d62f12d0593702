#pragma once

#include "nodes/support/width.hpp"
#include "runtime/inverse/inverse.hpp"

namespace gabp::runtime {

/// Vectors of one length, side by side as `Effort::width` has them.
template <class Columns>
Vector side_by_side(const Columns& columns) {
  const std::size_t width = columns.size();
  const std::size_t rows = columns.front().size();
  Vector block(rows * width);
  nodes::with_width(width, [&](auto sides) {
    for (std::size_t row = 0; row < rows; ++row) {
      for (std::size_t side = 0; side < sides; ++side) block[row * sides + side] = columns[side][row];
    }
  });
  return block;
}

inline std::vector<Vector> columns_of(std::span<const double> block, std::size_t width) {
  const std::size_t rows = block.size() / width;
  std::vector<Vector> columns(width);
  for (Vector& column : columns) column.resize(rows);
  nodes::with_width(width, [&](auto sides) {
    for (std::size_t row = 0; row < rows; ++row) {
      for (std::size_t side = 0; side < sides; ++side) columns[side][row] = block[row * sides + side];
    }
  });
  return columns;
}

/// For an inverse that has no way to share its work among right-hand sides. The outcome is the first that
/// falls short.
inline Solution apply_to_each(Inverse& inverse, std::span<const double> b, Effort effort) {
  std::vector<Vector> columns = columns_of(b, std::exchange(effort.width, 1));
  v1::Outcome outcome = v1::OUTCOME_REACHED;
  for (Vector& column : columns) {
    Solution solution = inverse.apply(column, effort);
    column = std::move(solution.x);
    if (outcome == v1::OUTCOME_REACHED) outcome = solution.outcome;
  }
  return {side_by_side(columns), outcome};
}

}  // namespace gabp::runtime
