#include "runtime/analysis/blocks.hpp"

#include "runtime/analysis/graph.hpp"

namespace gabp::runtime {

namespace {

/// Marks columns that are in one block with the first row of several entries, and the rows that can add
/// nothing to that. One pass in order finds nearly all of a mesh, or of a random graph, with far less than a
/// search's scattered reads.
void spread(const RowSource& a, bool mirrored, std::vector<std::uint8_t>& columns,
            std::vector<std::uint8_t>& rows) {
  bool begun = std::ranges::find(rows, 1) != rows.end();
  a.for_each_row([&, reached = columns.data()](const RowBlock& block, Index row) {
    if (rows[row] != 0) return;
    const std::span<const Index> own{block.indices + block.start_of(row),
                                     block.indices + block.start_of(row + 1)};
    if (own.size() < 2) return;
    if (std::exchange(begun, true) &&
        std::ranges::none_of(own, [reached](Index column) { return reached[column]; }))
      return;
    // Where the marks are dense already, the other columns' own rows will find this one.
    const bool enough = mirrored && reached[own.front()] != 0;
    for (const Index column : enough ? std::span{&row, 1} : own) reached[column] = 1;
    rows[row] = 1;
  });
}

}  // namespace

Blocks blocks_of(const RowSource& a, bool mirrored) {
  const Index columns = a.columns();
  std::vector<std::uint8_t> reached(columns, 0);
  std::vector<std::uint8_t> done(a.rows(), 0);
  // The first rows of a random graph come before the marks have spread.
  for (int pass = 0; pass < 2 && std::ranges::find(reached, 0) != reached.end(); ++pass)
    spread(a, mirrored, reached, done);
  const auto first = static_cast<Index>(std::ranges::find(reached, 1) - reached.begin());
  if (std::ranges::find(reached, 0) == reached.end()) return {};
  Components components{columns};
  Index count = columns;
  const auto join = [&](Index one, Index other) { count -= static_cast<Index>(components.join(one, other)); };
  for (Index column = first + 1; column < columns; ++column) {
    if (reached[column] != 0) join(first, column);
  }
  a.for_each_row([&](const RowBlock& rows, Index row) {
    const auto start = rows.start_of(row);
    const auto end = rows.start_of(row + 1);
    if (done[row] != 0 || start == end) return;
    Index root = components.root_of(rows.indices[start]);
    for (auto k = start + 1; k < end; ++k) {
      if (components.hangs_from(rows.indices[k], root)) continue;
      join(root, rows.indices[k]);
      root = components.root_of(root);
    }
  });
  if (count == 1) return {};
  Blocks blocks{0, nodes::Buffer<Index>(a.rows()), nodes::Buffer<Index>(columns)};
  // A root is the first of its part.
  for (Index column = 0; column < columns; ++column) {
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
