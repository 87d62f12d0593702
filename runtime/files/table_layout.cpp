#include "runtime/files/table_layout.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <initializer_list>
#include <map>
#include <utility>
#include <vector>

#include "runtime/files/cells.hpp"
#include "runtime/files/text.hpp"

namespace gabp::runtime {
namespace {

using Row = std::vector<Cell>;
using Kind = Cell::Kind;

constexpr std::array separators{';', '|', '\t', ',', ' '};

std::size_t count(std::span<const Cell> row, Kind kind) {
  return std::count_if(row.begin(), row.end(), [kind](const Cell& cell) { return cell.kind == kind; });
}

std::size_t leading_labels(const Row& row) {
  const auto is_value = [](const Cell& cell) {
    return cell.kind == Kind::number || cell.kind == Kind::bad_number;
  };
  return std::find_if(row.begin(), row.end(), is_value) - row.begin();
}

bool is_one_of(const Cell& cell, std::initializer_list<std::string_view> names) {
  return std::find(names.begin(), names.end(), lower_case(cell.text)) != names.end();
}

/// The most frequent item; among equals, the one seen last, since titles come first.
template <class Item>
Item commonest(const std::vector<Item>& items, Item fallback) {
  std::map<Item, int> votes;
  for (const Item& item : items) {
    if (++votes[item] >= votes[fallback]) fallback = item;
  }
  return fallback;
}

/// The first separator that leaves only numbers or, failing that, any number.
std::optional<char> likely_separator(std::string_view record) {
  std::optional<char> partial;
  for (const char separator : separators) {
    if (separator != ' ' && record.find(separator) == std::string_view::npos) continue;
    const Row row = first_cells(record, separator);
    const std::size_t numbers = count(row, Kind::number);
    if (row.size() < 2 || numbers == 0) continue;
    if (numbers + count(row, Kind::empty) == row.size()) return separator;
    if (!partial) partial = separator;
  }
  return partial;
}

/// A column such as 4 / 0,5 / 2 is whole only if its commas are decimal.
bool is_decimal_comma_column(std::span<const Record> sample) {
  bool whole_number = false;
  for (const Record& record : sample) {
    const Row row = first_cells(record.text, ';');
    if (row.size() != 1 || row[0].kind == Kind::bad_number) return false;
    if (row[0].kind == Kind::number && !row[0].decimal_comma) whole_number = true;
  }
  return whole_number;
}

char detect_separator(std::span<const Record> sample, const Expectation& expected) {
  std::vector<char> votes;
  bool spaced_numbers = false;
  for (const Record& record : sample) {
    const auto vote = likely_separator(record.text);
    if (vote) votes.push_back(*vote);
    if (vote == ' ' && count(first_cells(record.text, ' '), Kind::name) == 0) spaced_numbers = true;
  }
  const char separator = commonest(votes, ' ');
  if (separator == '\t' && spaced_numbers) return ' ';  // aligned by hand, with both
  const bool one_column = expected.kind != Expectation::Kind::matrix && is_decimal_comma_column(sample);
  return separator == ',' && one_column ? ' ' : separator;
}

bool is_whole(const Cell& cell) {
  return cell.kind == Kind::number && cell.imaginary == 0 && cell.value == std::floor(cell.value);
}

/// Whether the cells read 0, 1, 2, ... or 1, 2, 3, ...
bool counts_up(std::span<const Cell> cells) {
  if (cells.empty()) return false;
  double due = cells[0].value == 0 ? 0 : 1;
  return std::ranges::all_of(cells, [&](const Cell& cell) { return is_whole(cell) && cell.value == due++; });
}

Row column_of(std::span<const Row> rows, std::size_t k) {
  Row column;
  for (const Row& row : rows) column.push_back(k < row.size() ? row[k] : Cell{});
  return column;
}

/// A row that could be damaged data is never a title, so that it is reported and not dropped.
bool is_title(const Row& row, std::size_t width, std::size_t labels) {
  if (leading_labels(row) == row.size()) return true;
  const std::size_t names = count(row, Kind::name);
  const std::size_t numbers = count(row, Kind::number);
  if (numbers == 0) return names > labels;
  if (labels > 0) return leading_labels(row) > labels && names > labels && row.size() != width;
  return row.front().kind == Kind::name ? row.size() != width || names > 1
                                        : names > numbers && row.size() != width;
}

/// A header of column numbers over an empty corner, as a data frame writes it.
bool is_numbered_header(std::span<const Row> rows, std::size_t labels) {
  const Row& header = rows.front();
  if (rows.size() < 2 || header.size() != rows[1].size() || header.front().kind != Kind::empty) return false;
  const bool labelled =
      labels > 0 ? rows[1].front().kind == Kind::name : counts_up(column_of(rows.subspan(1), 0));
  return labelled && counts_up(std::span{header}.subspan(1));
}

bool names_an_index(const Cell& cell) {
  return is_one_of(cell, {"col", "column", "id", "idx", "index", "node", "row", "unnamed: 0"});
}

bool may_name_an_index(const Cell& cell) {
  return names_an_index(cell) || is_one_of(cell, {"#", "i", "no", "no.", "nr"});
}

bool heads_row_numbers(const Row& header, bool quoted, std::span<const Row> data) {
  const std::size_t width = data.front().size();
  if (width < 2 || header.empty()) return false;
  if (header.size() == width && header[0].kind == Kind::empty && header[1].kind != Kind::empty) return true;
  const bool named = header.size() == width && may_name_an_index(header[0]);
  const bool left_out = quoted && header.size() + 1 == width;  // as R writes a table
  return (named || left_out) && counts_up(column_of(data, 0));
}

/// Any other index would pass for one more right-hand side, and may call for another order of the rows.
void refuse_indices(const LineReader& text, const Row& header, std::int64_t line, std::span<const Row> data,
                    std::size_t label_cells) {
  if (header.size() < 2 || header.size() != data.front().size()) return;
  for (std::size_t k = label_cells; k < header.size(); ++k) {
    if (!may_name_an_index(header[k])) continue;
    const Row column = column_of(data, k);
    if (names_an_index(header[k]) ? std::ranges::all_of(column, is_whole) : counts_up(column)) {
      text.fail_at(
          line, "the column " + excerpt(header[k].text) +
                    " is ambiguous; if it numbers the rows, put them in the order of A's and remove it, and "
                    "if it holds values, rename it");
    }
  }
}

/// Where a header has the row, the column and the value of an entry, in any order.
std::optional<std::array<Index, 3>> entry_columns_in(std::span<const Cell> header) {
  if (header.size() != 3) return {};
  std::array<Index, 3> places{-1, -1, -1};
  for (Index k = 0; k < 3; ++k) {
    const bool row = is_one_of(header[k], {"i", "row", "rows", "from", "source"});
    const bool column = is_one_of(header[k], {"j", "col", "cols", "column", "columns", "to", "target"});
    if (!is_one_of(header[k], {"k"})) places.at(row ? 0 : column ? 1 : 2) = k;
  }
  return std::ranges::min(places) < 0 ? std::nullopt : std::optional{places};
}

/// Refuses a header that shows the rows under it to be something other than a whole dense table.
void check_header(const LineReader& text, const Row& header, const Record& first_record, std::size_t width,
                  char separator) {
  if (header.size() > width && header.size() == first_cells(first_record.text, separator).size()) {
    text.fail_at(first_record.line,
                 "the column " + excerpt(header.back().text) + " is empty; write 0 for a zero");
  }
}

bool ends_in_remarks(const Row& header, std::span<const Row> data) {
  return std::all_of(data.begin(), data.end(), [&](const Row& row) {
    return row.size() == header.size() && !row.empty() && row.back().kind == Kind::name;
  });
}

}  // namespace

TableLayout detect_layout(const LineReader& text, std::span<const Record> sample,
                          std::optional<char> declared, const Expectation& expected) {
  TableLayout layout{.separator = declared ? *declared : detect_separator(sample, expected),
                     .confirmed = declared.has_value()};
  std::vector<Row> rows;
  std::vector<std::pair<std::size_t, std::size_t>> shapes;
  for (const Record& record : sample) {
    Row& row = rows.emplace_back(first_cells(record.text, layout.separator));
    while (!row.empty() && row.back().kind == Kind::empty) row.pop_back();
    if (count(row, Kind::number) > 0) shapes.emplace_back(row.size(), leading_labels(row));
  }
  auto [width, labels] = commonest(shapes, {0, 0});
  // A column that starts some rows with a number is data with a fault in it, not labels.
  for (const auto& shape : shapes) {
    if (shape.first == width) labels = std::min(labels, shape.second);
  }
  std::size_t& first = layout.first_data;
  while (first < rows.size() && is_title(rows[first], width, labels)) ++first;
  if (first == rows.size())
    text.fail_file("the file holds no row of numbers; expected Matrix Market or a table");
  // Between a header and its column, "about 1.5" is a damaged value rather than a second title.
  if (width == 1 && first > 1 && rows[first - 2].size() == 1 && count(rows[first - 1], Kind::number) > 0 &&
      expected.kind != Expectation::Kind::columns)
    --first;
  if (is_numbered_header(std::span{rows}.subspan(first), labels)) ++first;
  if (first > 0) {
    const Row& header = rows[first - 1];
    check_header(text, header, sample[first], width, layout.separator);
    if (ends_in_remarks(header, std::span{rows}.subspan(first))) layout.remarks = header.size() - 1;
    layout.confirmed = layout.confirmed || header.size() == width;
    layout.named = header.size() == width;
    layout.numbered_rows =
        !expected.is_part &&
        heads_row_numbers(header, sample[first - 1].text.starts_with('"'), std::span{rows}.subspan(first));
    width = layout.remarks.value_or(width);
    // Units may come between the names and the numbers.
    for (const Row& names : std::span{rows}.first(first)) {
      const auto cells =
          std::span{names}.first(std::min(names.size(), layout.remarks.value_or(names.size())));
      if (!layout.entry_columns && cells.size() >= 3 && cells.size() <= 4)
        layout.entry_columns = entry_columns_in(cells.last(3));
    }
    // An entry's row may be called i, and count up for a while.
    if (layout.entry_columns && width == 3) layout.numbered_rows = false;
  }
  layout.label_cells = std::max<std::size_t>(labels, layout.numbered_rows ? 1 : 0);
  if (width != layout.label_cells + 3) layout.entry_columns.reset();
  if (expected.kind == Expectation::Kind::matrix || expected.is_part || layout.entry_columns) return layout;
  for (std::size_t k = 0; k < first; ++k)
    refuse_indices(text, rows[k], sample[k].line, std::span{rows}.subspan(first), layout.label_cells);
  return layout;
}

}  // namespace gabp::runtime
