#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "runtime/files/cells.hpp"
#include "runtime/files/number.hpp"
#include "runtime/files/readers.hpp"
#include "runtime/files/table_layout.hpp"
#include "runtime/files/text.hpp"

namespace gabp::runtime {
namespace {

constexpr std::size_t sample_records = 200;
constexpr std::size_t sample_bytes = 1 << 24;
constexpr Index most_columns = 1 << 20;  // of right-hand sides
constexpr int most_lines_in_a_cell = 20;
constexpr std::int64_t values_between_memory_checks = 1 << 22;

/// Reads past comments and rows that hold only separators.
bool next_record(LineReader& text, Record& record) {
  while (const auto line = text.next_content()) {
    if (line->find_first_not_of(" \t,;|\"") == npos) {
      text.count_filler(*line);
      continue;
    }
    record.text = *line;
    record.line = text.line_number();
    for (int lines = 1; has_open_quote(record.text); ++lines) {
      const auto more = text.next_line();
      if (!more || lines == most_lines_in_a_cell) text.fail_at(record.line, "a quote is never closed");
      record.text.append(" ").append(*more);
    }
    return true;
  }
  return false;
}

std::optional<char> declared_separator(std::string_view record) {
  if (record.starts_with('"')) record.remove_prefix(1);
  if (record.size() < 5 || lower_case(record.substr(0, 4)) != "sep=") return {};
  return record[4];
}

/// "1,234" might be a thousand and more; "0,234", "1,23" and "1234,567" cannot.
bool could_be_thousands(std::string_view text, char mark) {
  text.remove_prefix(std::min(text.find_first_of("0123456789,."), text.size()));
  const std::size_t at = text.find(mark);
  return at >= 1 && at <= 3 && text.front() != '0' && text.size() == at + 4 &&
         std::all_of(text.begin() + at + 1, text.end(), is_digit);
}

bool is_total(std::string_view label) {
  const std::string name = lower_case(label.substr(0, label.find(':')));
  return name == "total" || name == "totals" || name == "grand total" || name == "sum";
}

/// Collects the rows, and what they show about readings that only the whole table can settle.
class TableReader {
 public:
  TableReader(LineReader& text, const TableLayout& layout, const Expectation& expected)
      : text_{text}, layout_{layout}, expected_{expected} {}

  void add(const Record& record) {
    line_ = record.line;
    const Index longest = std::max(expected_.rows, expected_.other_rows);
    if (expected_.kind == Expectation::Kind::columns && !expected_.is_part && rows_ == longest)
      fail(fmt::format("it is longer than length {}, which the matrix needs", longest));
    if (expected_.kind == Expectation::Kind::vector && rows_ == 1 && columns_ > 2)
      fail(fmt::format("expected one column or one row, but found several rows of {} columns", columns_));
    if (rows_ == std::numeric_limits<Index>::max()) fail("the table is past the limit on rows");
    const std::int64_t nonzeros = nonzeros_;
    parse_values(record.text);
    if (rows_ == 0) {
      first_line_ = line_;
      columns_ = width_;
    }
    if (width_ != columns_ || width_ == 0)
      fail(fmt::format("the row has {} value(s), but the row in line {} has {}", width_, first_line_,
                       columns_));
    if (could_be_one_column_) {
      const std::vector<Cell> whole = first_cells(record.text, ';');
      could_be_one_column_ = width_ == 2 && whole.size() == 1 && whole[0].decimal_comma;
    }
    if (nonzeros == nonzeros_ && expected_.kind == Expectation::Kind::matrix) text_.count_filler(record.text);
    ++rows_;
  }

  Table finish() && {
    refuse_ambiguous_marks();
    if (expected_.kind == Expectation::Kind::matrix) refuse_numbered_columns();
    check_shape(text_, expected_, rows_, columns_);
    check_room();
    return {std::move(entries_).finish(text_, rows_, columns_),
            columns_ == 3 ? layout_.entry_columns : std::nullopt, layout_.named, layout_.label_cells > 0,
            first_line_};
  }

 private:
  void parse_values(std::string_view record) {
    width_ = 0;
    CellCursor cursor{record, layout_.separator};
    std::size_t position = 0;
    for (Cell cell; cursor.next(cell);) {
      if (layout_.remarks == position++ && cell.kind != Cell::Kind::number) continue;
      if (position <= layout_.label_cells) {
        if (is_total(cell.text))
          fail(fmt::format("the row {} looks like a sum of the others; remove or rename it",
                           excerpt(cell.text)));
        if (cell.kind == Cell::Kind::number && !layout_.numbered_rows) {
          fail(fmt::format("column {} holds the number {}, but in the rows above it holds no number",
                           position, excerpt(cell.text)));
        }
      } else if (cell.kind != Cell::Kind::empty) {
        if (const std::size_t due = layout_.label_cells + width_ + 1; due != position) {
          fail(fmt::format("the cell in column {} is empty; write 0 for a zero", due));
        }
        if (cell.kind != Cell::Kind::number)
          fail(fmt::format("in column {}, {}", position, number_complaint(cell.text)));
        note_decimal_mark(cell);
        store(cell);
      }
    }
  }

  void store(const Cell& cell) {
    if (width_ == std::max({most_columns, expected_.rows, expected_.other_rows}) &&
        expected_.kind != Expectation::Kind::vector) {
      fail(fmt::format("the row is past the limit of {} columns{}", most_columns,
                       expected_.rows > 0 ? fmt::format(", and the matrix needs length {}", expected_.rows)
                                          : "; write a matrix this wide as Matrix Market"));
    }
    first_row_counts_up_ = first_row_counts_up_ && (rows_ > 0 || cell.value == width_);
    entries_.add(rows_, width_++, cell.value, cell.imaginary);
    if ((cell.value != 0 || cell.imaginary != 0) && ++nonzeros_ % values_between_memory_checks == 0)
      check_room();
  }

  /// Semicolons go with decimal commas, and other separators with points. The other mark needs proof.
  void note_decimal_mark(const Cell& cell) {
    if (!cell.decimal_comma && cell.text.find('.') == npos) return;
    const char mark = cell.decimal_comma ? ',' : '.';
    if (mark_line_ == 0) {
      mark_ = mark;
      mark_line_ = line_;
      mark_example_ = excerpt(cell.text);
      mark_proven_ = cell.decimal_comma == (layout_.separator == ';');
    }
    if (mark != mark_) {
      fail(fmt::format("the table has both {} and {}; use one decimal mark and no thousands separators",
                       mark_example_, excerpt(cell.text)));
    }
    mark_proven_ = mark_proven_ || !could_be_thousands(cell.text, mark);
  }

  void refuse_ambiguous_marks() const {
    if (mark_line_ != 0 && !mark_proven_) {
      text_.fail_at(mark_line_, fmt::format("{} is ambiguous: its '{}' may mark decimals or thousands; add a "
                                            "0 at its end for decimals, or remove thousands separators",
                                            mark_example_, mark_));
    }
    const bool is_one_row = rows_ == 1 && expected_.rows == 2;
    if (could_be_one_column_ && !is_one_row) {
      text_.fail_at(first_line_,
                    "the commas are ambiguous: this may be two columns, or one with decimal commas; add a "
                    "first line \"sep=,\" for two columns or \"sep=;\" for one");
    }
  }

  void refuse_numbered_columns() const {
    if (!layout_.confirmed && first_row_counts_up_ && rows_ == columns_ + 1 && mark_line_ != first_line_ &&
        (columns_ > 2 || (columns_ == 2 && mark_line_ != 0))) {
      text_.fail_at(first_line_,
                    "the row 0, 1, ... above a square table is ambiguous; remove it if it numbers the "
                    "columns, or else add a header that names them");
    }
  }

  /// The waiting entries are in memory already; the matrix and the next entries are still to come.
  void check_room() const {
    const std::int64_t waiting = std::min(nonzeros_, values_between_memory_checks);
    check_memory(text_, static_cast<double>(12 * nonzeros_ + 16 * waiting) + 8.0 * rows_);
  }

  [[noreturn]] void fail(std::string_view cause) const { text_.fail_at(line_, cause); }

  LineReader& text_;
  TableLayout layout_;
  Expectation expected_;
  Entries entries_;
  /// The values of the first row, and those so far of the row in hand.
  Index columns_ = 0;
  Index width_ = 0;
  bool first_row_counts_up_ = true;
  Index rows_ = 0;
  std::int64_t nonzeros_ = 0;
  std::int64_t line_ = 0;
  std::int64_t first_line_ = 0;
  char mark_ = '.';
  std::int64_t mark_line_ = 0;
  std::string mark_example_;
  bool mark_proven_ = false;
  bool could_be_one_column_ =
      layout_.separator == ',' && !layout_.confirmed && expected_.kind != Expectation::Kind::matrix;
};

}  // namespace

Table read_table(LineReader& text, const Expectation& expected, std::optional<char> declared) {
  std::vector<Record> sample;
  Record record;
  for (std::size_t bytes = 0;
       sample.size() < sample_records && bytes < sample_bytes && next_record(text, record);) {
    bytes += record.text.size();
    if (const auto separator = sample.empty() ? declared_separator(record.text) : std::nullopt) {
      declared = separator;
    } else {
      sample.push_back(record);
    }
  }
  const TableLayout layout = detect_layout(text, sample, declared, expected);
  // A list of entries has another shape than what it stands for.
  TableReader table{text, layout, layout.entry_columns ? Expectation{} : expected};
  for (std::size_t k = layout.first_data; k < sample.size(); ++k) table.add(sample[k]);
  while (next_record(text, record)) table.add(record);
  return std::move(table).finish();
}

}  // namespace gabp::runtime
