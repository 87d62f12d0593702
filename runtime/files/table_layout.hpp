#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "runtime/files/readers.hpp"

namespace gabp::runtime {

/// A table's row as text, with the line on which it starts.
struct Record {
  std::string text;
  std::int64_t line = 0;
};

/// Where a table's numbers are.
struct TableLayout {
  /// ' ' stands for any run of white space.
  char separator = ' ';
  /// Titles and headers come before this record.
  std::size_t first_data = 0;
  /// Cells at the start of each row that hold no data.
  std::size_t label_cells = 0;
  /// The position, from 0, of a last column of remarks that the header names.
  std::optional<std::size_t> remarks{};
  /// The header shows that the first label may be a number.
  bool numbered_rows = false;
  /// A header or a sep= line confirms how rows are split.
  bool confirmed = false;
  /// As in `Table`.
  bool named = false;
  std::optional<std::array<Index, 3>> entry_columns{};
};

/// Judges by a table's first records. `declared` is the separator of a sep= line.
TableLayout detect_layout(const LineReader& text, std::span<const Record> sample,
                          std::optional<char> declared, const Expectation& expected);

}  // namespace gabp::runtime
