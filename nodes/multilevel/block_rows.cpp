#include "nodes/multilevel/block_rows.hpp"

#include <algorithm>

namespace gabp::nodes {

void BlockRows::add_row(std::span<const int> its_columns, const double* its_values) {
  columns.insert(columns.end(), its_columns.begin(), its_columns.end());
  values.insert(values.end(), its_values, its_values + width * its_columns.size());
  offsets.push_back(columns.size());
}

void BlockRows::add_part(const BlockRows& source, int row, std::size_t first) {
  const double* entry = source.values_of(row) + first;
  for (const int column : source.columns_of(row)) {
    columns.push_back(column);
    values.insert(values.end(), entry, entry + std::min(width, source.width));
    values.resize(columns.size() * width, 0.0);
    entry += source.width;
  }
  offsets.push_back(columns.size());
}

BlockRows BlockRows::select(std::span<const int> rows) const {
  BlockRows chosen{static_cast<int>(width)};
  for (const int row : rows) chosen.add_row(columns_of(row), values_of(row));
  return chosen;
}

void BlockRows::send(Mailbox& mailbox, int to) const {
  send_values<int>(mailbox, to, count(),
                   [&](std::size_t k) { return static_cast<int>(offsets[k + 1] - offsets[k]); });
  send_values<int>(mailbox, to, columns.size(), [&](std::size_t k) { return columns[k]; });
  send_values<double>(mailbox, to, values.size(), [&](std::size_t k) { return values[k]; });
}

Task BlockRows::receive(Mailbox& mailbox, int from, int rows, int limit) {
  Buffer<int> lengths(rows);
  co_await receive_values(mailbox, from, std::span{lengths});
  const std::size_t first = columns.size();
  for (const int length : lengths) {
    require(length >= 0 && length <= limit && offsets.back() * width < max_entries_per_actor,
            "a row is too long");
    offsets.push_back(offsets.back() + length);
  }
  columns.resize(offsets.back());
  co_await receive_values(mailbox, from, std::span{columns}.subspan(first));
  require(std::all_of(columns.data() + first, columns.data() + columns.size(),
                      [limit](int column) { return column >= 0 && column < limit; }),
          "a coarse row is out of range");
  values.resize(width * columns.size());
  co_await receive_values(mailbox, from, std::span{values}.subspan(width * first));
}

}  // namespace gabp::nodes
