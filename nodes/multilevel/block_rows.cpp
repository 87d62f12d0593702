#include "nodes/multilevel/block_rows.hpp"

#include <algorithm>

namespace gabp::nodes {

void BlockRows::add_row(std::span<const int> its_columns, const double* its_values) {
  columns.insert(columns.end(), its_columns.begin(), its_columns.end());
  values.insert(values.end(), its_values, its_values + width * its_columns.size());
  offsets.push_back(columns.size());
}

void BlockRows::send(Mailbox& mailbox, int to, std::span<const int> rows) const {
  BlockRows chosen{static_cast<int>(width)};
  for (const int row : rows) chosen.add_row(columns_of(row), values_of(row));
  send_values<int>(mailbox, to, rows.size(),
                   [&](std::size_t k) { return static_cast<int>(columns_of(rows[k]).size()); });
  send_values<int>(mailbox, to, chosen.columns.size(), [&](std::size_t k) { return chosen.columns[k]; });
  send_values<double>(mailbox, to, chosen.values.size(), [&](std::size_t k) { return chosen.values[k]; });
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
