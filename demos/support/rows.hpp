#pragma once

#include <optional>
#include <string>
#include <vector>

namespace gabp::demos {

/// A line of a text table.
struct Row {
  int line = 0;
  /// Tab, semicolon, comma, or a space for any run of blanks.
  char separator = ' ';
  /// Unquoted and trimmed, with no empty ones at the end.
  std::vector<std::string> cells{};
};

/// Reads UTF-8 or UTF-16 with any line ends, gzipped or not, leaving out blank lines and comments (#, %, //).
/// Throws `InputError`.
std::vector<Row> read_rows(const std::string& path);

/// The finite number that is all of the cell, with a decimal point or comma.
std::optional<double> number_in(std::string cell);

/// A cell for a CSV file that a spreadsheet will not take for a formula.
std::string csv_text(const std::string& text);

}  // namespace gabp::demos
