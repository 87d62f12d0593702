#pragma once

#include <string_view>
#include <vector>

namespace gabp::runtime {

/// One cell of a table, without its quotes and padding.
struct Cell {
  enum class Kind { empty, number, name, bad_number };
  std::string_view text;
  Kind kind = Kind::empty;
  double value = 0;
  double imaginary = 0;
  bool decimal_comma = false;
};

/// Walks over a record's cells. The separator ' ' stands for any run of white space.
class CellCursor {
 public:
  CellCursor(std::string_view record, char separator) : rest_{record}, separator_{separator} {}

  /// Returns false after the last cell.
  bool next(Cell& cell);

 private:
  std::string_view take_text();

  std::string_view rest_;
  char separator_;
  bool ended_ = false;
};

/// Enough of a record's first cells to judge its layout by.
std::vector<Cell> first_cells(std::string_view record, char separator);

/// Whether the record stops inside a quoted cell, and so goes on in the next line.
bool has_open_quote(std::string_view record);

}  // namespace gabp::runtime
