#include "runtime/files/cells.hpp"

#include <algorithm>
#include <string>

#include "runtime/files/number.hpp"
#include "runtime/files/text.hpp"

namespace gabp::runtime {
namespace {

constexpr std::size_t cells_to_judge = 256;

/// The quote that closes the one at `open`. Two in a row stand for a quote inside the cell.
std::size_t closing_quote(std::string_view text, std::size_t open) {
  std::size_t close = text.find('"', open + 1);
  while (close != npos && text.substr(close).starts_with("\"\"")) close = text.find('"', close + 2);
  return close;
}

Cell classify(std::string_view text) {
  Cell cell{.text = text};
  if (text.empty()) return cell;
  std::optional<double> number = parse_number(text);
  const std::size_t comma = number ? npos : text.find(',');
  if (comma != npos && comma + 1 < text.size() && is_digit(text[comma + 1])) {
    std::string with_point{text};
    with_point[comma] = '.';
    number = parse_number(with_point);
    cell.decimal_comma = number.has_value();
  }
  if (const auto complex = number ? std::nullopt : parse_complex(text)) {
    number = complex->real();
    cell.imaginary = complex->imag();
  }
  if (number) {
    cell.kind = Cell::Kind::number;
    cell.value = *number;
  } else {
    cell.kind = resembles_number(text) ? Cell::Kind::bad_number : Cell::Kind::name;
  }
  return cell;
}

}  // namespace

std::string_view CellCursor::take_text() {
  std::size_t start = 0;
  while (start < rest_.size() && rest_[start] == ' ') ++start;
  const std::size_t close = rest_.substr(start).starts_with('"') ? closing_quote(rest_, start) : npos;
  std::size_t end = close == npos ? start : close;
  while (end < rest_.size() && rest_[end] != separator_ && (separator_ != ' ' || rest_[end] != '\t')) ++end;
  const std::string_view text = trimmed(rest_.substr(0, end));
  ended_ = end == rest_.size();
  rest_.remove_prefix(ended_ ? end : end + 1);
  const bool quoted = text.size() >= 2 && text.front() == '"' && text.back() == '"';
  return quoted ? trimmed(text.substr(1, text.size() - 2)) : text;
}

bool CellCursor::next(Cell& cell) {
  if (separator_ == ' ') {
    rest_ = trimmed(rest_);
    if (rest_.empty() || rest_.starts_with("# ") || rest_.starts_with("% ")) ended_ = true;
  }
  if (ended_) return false;
  cell = classify(take_text());
  return true;
}

std::vector<Cell> first_cells(std::string_view record, char separator) {
  std::vector<Cell> cells;
  CellCursor cursor{record, separator};
  for (Cell cell; cells.size() < cells_to_judge && cursor.next(cell);) cells.push_back(cell);
  return cells;
}

bool has_open_quote(std::string_view record) {
  for (std::size_t open = record.find('"'); open != npos; open = record.find('"', open + 1)) {
    if (open > 0 && std::string_view{",;|\t"}.find(record[open - 1]) == npos) continue;
    open = closing_quote(record, open);
    if (open == npos) return true;
  }
  return false;
}

}  // namespace gabp::runtime
