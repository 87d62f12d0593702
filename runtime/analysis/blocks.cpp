#include "runtime/analysis/blocks.hpp"

#include "runtime/analysis/graph.hpp"

namespace gabp::runtime {

// One edge for each row joins up most graphs. If the pattern is symmetric, what is left shows from the rows
// outside any one part, and the part of the middle row is likely to be large.
Blocks blocks_of(const RowSource& a, const Facts* facts) {
  Components components{a.columns()};
  Index count = a.columns();
  const auto join = [&](Index one, Index other) { count -= static_cast<Index>(components.join(one, other)); };
  const bool has_diagonal = facts != nullptr && a.rows() == a.columns() && facts->zero_diagonals == 0;
  if (has_diagonal) {
    a.for_each_row([&](const RowBlock& rows, Index row) {
      const auto start = rows.start_of(row);
      if (start < rows.start_of(row + 1)) join(row, rows.indices[start]);
    });
  }
  const bool mirrored = has_diagonal && facts->symmetric_pattern();
  const Index middle = a.columns() / 2;
  if (count > 1) {
    components.flatten();
    a.for_each_row([&](const RowBlock& rows, Index row) {
      if (count == 1 || (mirrored && components.root_of(row) == components.root_of(middle))) return;
      const auto start = rows.start_of(row);
      const auto end = rows.start_of(row + 1);
      Index root = start < end ? components.root_of(rows.indices[start]) : 0;
      for (auto k = start + 1; k < end; ++k) {
        if (components.hangs_from(rows.indices[k], root)) continue;
        join(root, rows.indices[k]);
        root = components.root_of(root);
      }
    });
  }
  if (count == 1) return {};
  Blocks blocks{0, nodes::Buffer<Index>(a.rows()), nodes::Buffer<Index>(a.columns())};
  // A root is the first of its part.
  for (Index column = 0; column < a.columns(); ++column) {
    const Index root = components.root_of(column);
    blocks.of_columns[column] = root == column ? blocks.count++ : blocks.of_columns[root];
  }
  a.for_each_row([&](const RowBlock& rows, Index row) {
    const auto start = rows.start_of(row);
    blocks.of_rows[row] = start == rows.start_of(row + 1) ? -1 : blocks.of_columns[rows.indices[start]];
  });
  return blocks;
}

}  // namespace gabp::runtime
