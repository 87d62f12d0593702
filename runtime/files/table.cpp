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

constexpr std::size_t none = std::string_view::npos;
constexpr std::size_t sample_records = 200;
constexpr std::size_t sample_bytes = 1 << 24;
constexpr int most_lines_in_a_cell = 20;
constexpr std::int64_t values_between_memory_checks = 1 << 22;

/// Reads past comments and rows that hold only separators.
bool next_record(LineReader& text, Record& record) {
  while (const auto line = text.next_content()) {
    if (line->find_first_not_of(" \t,;|\"") == none) {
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
  TableReader(const LineReader& text, const TableLayout& layout, const Expectation& expected)
      : text_{text}, layout_{layout}, expected_{expected} {}

  void add(const Record& record) {
    line_ = record.line;
    parse_values(record.text);
    if (rows_ == 0) {
      first_line_ = line_;
      first_row_ = values_;
    }
    if (values_.size() != first_row_.size() || values_.empty()) {
      fail(fmt::format("the row has {} value(s), but the row in line {} has {}", values_.size(), first_line_,
                       first_row_.size()));
    }
    if (rows_ == std::numeric_limits<Index>::max()) fail("the table is past the limit on rows");
    note_shape(record.text);
    for (Index column = 0; column < std::ssize(values_); ++column) {
      if (values_[column] == 0) continue;
      entries_.add(rows_, column, values_[column]);
      if (++nonzeros_ % values_between_memory_checks == 0) check_room();
    }
    ++rows_;
  }

  Matrix finish() && {
    const auto columns = static_cast<Index>(first_row_.size());
    refuse_ambiguous_marks();
    if (expected_.kind == Expectation::Kind::matrix) refuse_ambiguous_first_row(columns);
    check_shape(text_, expected_, rows_, columns);
    check_room();
    return finish_matrix(text_, std::move(entries_), rows_, columns, Symmetry::general);
  }

 private:
  void parse_values(std::string_view record) {
    values_.clear();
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
        if (const std::size_t due = layout_.label_cells + values_.size() + 1; due != position) {
          fail(fmt::format("the cell in column {} is empty; write 0 for a zero", due));
        }
        if (cell.kind != Cell::Kind::number)
          fail(fmt::format("in column {}, {}", position, number_complaint(cell.text)));
        note_decimal_mark(cell);
        values_.push_back(cell.value);
      }
    }
  }

  /// Semicolons go with decimal commas, and other separators with points. The other mark needs proof.
  void note_decimal_mark(const Cell& cell) {
    if (!cell.decimal_comma && cell.text.find('.') == none) return;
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

  void note_shape(std::string_view record) {
    if (could_be_one_column_) {
      const std::vector<Cell> whole = first_cells(record, ';');
      could_be_one_column_ = values_.size() == 2 && whole.size() == 1 && whole[0].decimal_comma;
    }
    const auto is_index = [this](int k) {
      return values_[k] >= 1 && values_[k] <= first_row_[k] && values_[k] == std::floor(values_[k]);
    };
    could_be_triplets_ = could_be_triplets_ && values_.size() == 3 && is_index(0) && is_index(1);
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

  void refuse_ambiguous_first_row(Index columns) const {
    if (layout_.confirmed) return;
    if (could_be_triplets_ && rows_ != columns && first_row_[2] == rows_ - 1) {
      text_.fail_at(first_line_,
                    "this is ambiguous: it looks like Matrix Market entries without the %%MatrixMarket "
                    "banner; add the banner, or for a dense table a header that names the columns");
    }
    bool counts_up = rows_ == columns + 1 && mark_line_ != first_line_ &&
                     (columns > 2 || (columns == 2 && mark_line_ != 0));
    for (Index k = 0; counts_up && k < columns; ++k) counts_up = first_row_[k] == k;
    if (counts_up) {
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

  const LineReader& text_;
  TableLayout layout_;
  Expectation expected_;
  MatrixBuilder entries_;
  std::vector<double> values_;
  std::vector<double> first_row_;
  Index rows_ = 0;
  std::int64_t nonzeros_ = 0;
  std::int64_t line_ = 0;
  std::int64_t first_line_ = 0;
  char mark_ = '.';
  std::int64_t mark_line_ = 0;
  std::string mark_example_;
  bool mark_proven_ = false;
  bool could_be_triplets_ = layout_.separator == ' ' || layout_.separator == '\t';
  bool could_be_one_column_ =
      layout_.separator == ',' && !layout_.confirmed && expected_.kind != Expectation::Kind::matrix;
};

}  // namespace

Matrix read_table(LineReader& text, const Expectation& expected) {
  std::vector<Record> sample;
  std::optional<char> declared;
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
  TableReader table{text, layout, expected};
  for (std::size_t k = layout.first_data; k < sample.size(); ++k) table.add(sample[k]);
  while (next_record(text, record)) table.add(record);
  return std::move(table).finish();
}

}  // namespace gabp::runtime
