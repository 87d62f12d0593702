#pragma once

#include <span>

#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

/// Sparse rows whose every entry is `width` numbers.
struct BlockRows {
  explicit BlockRows(int numbers) : width{static_cast<std::size_t>(numbers)} {}

  [[nodiscard]] int count() const { return static_cast<int>(offsets.size()) - 1; }
  [[nodiscard]] std::span<const int> columns_of(int row) const {
    return {columns.data() + offsets[row], columns.data() + offsets[row + 1]};
  }
  [[nodiscard]] const double* values_of(int row) const { return values.data() + width * offsets[row]; }
  void add_row(std::span<const int> its_columns, const double* its_values);

  /// Appends a row of another width: of each entry, as many numbers as fit from `first` on, and then zeros.
  void add_part(const BlockRows& source, int row, std::size_t first);
  [[nodiscard]] BlockRows select(std::span<const int> rows) const;
  void send(Mailbox& mailbox, int to) const;
  /// Appends so many rows, whose columns must be below `limit`.
  Task receive(Mailbox& mailbox, int from, int rows, int limit);

  std::size_t width;
  Buffer<std::size_t> offsets{0};
  Buffer<int> columns;
  Buffer<double> values;
};

}  // namespace gabp::nodes
