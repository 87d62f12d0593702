#include <algorithm>
#include <cmath>

#include "runtime/files/fortran_format.hpp"
#include "runtime/files/number.hpp"
#include "runtime/files/readers.hpp"
#include "runtime/files/text.hpp"

namespace gabp::runtime {
namespace {

/// Takes the next text in brackets, which may hold more of them.
std::string_view take_brackets(std::string_view& line) {
  const std::size_t open = std::min(line.find('('), line.size());
  std::size_t end = open;
  for (int depth = 0; end < line.size() && (depth > 0 || end == open); ++end)
    depth += line[end] == '(' ? 1 : line[end] == ')' ? -1 : 0;
  const std::string_view found = line.substr(open, end - open);
  line.remove_prefix(end);
  return found;
}

/// Reads one section of numbers. Fields may touch or be blank, and some writers do not keep to their width.
class Fields {
 public:
  Fields(LineReader& text, std::string_view format, std::int64_t count, const char* what)
      : text_{text}, left_{count}, what_{what} {
    std::optional<FortranFormat> parsed = parse_fortran_format(format);
    if (!parsed)
      text.fail(fmt::format("the Fortran format {} is not one of numbers and gaps", excerpt(format)));
    format_ = std::move(*parsed);
  }

  double next() {
    if (next_ == values_.size()) read_line();
    return values_[next_++];
  }

  std::int64_t next_index(std::int64_t least, std::int64_t most) {
    const double value = next();
    if (value != std::floor(value) || value < static_cast<double>(least) || value > static_cast<double>(most))
      text_.fail(fmt::format("among the {}, {} is out of range; it must be from {} to {}", what_, value,
                             least, most));
    return static_cast<std::int64_t>(value);
  }

 private:
  void read_line() {
    std::span<const FortranField> fields = values_.empty() ? format_.first_line : format_.later_lines;
    fields = fields.first(std::min(left_, std::ssize(fields)));
    left_ -= std::ssize(fields);
    const std::size_t length = fields.back().start + fields.back().width;
    std::optional<std::string_view> line;
    while ((line = text_.next_line()) && trimmed(*line).empty() && line->size() < length)
      text_.count_filler(*line);
    if (!line) text_.fail(fmt::format("the file ends among its {}; it is truncated", what_));
    next_ = 0;
    if (!read_words(*line, fields)) read_columns(*line, fields);
  }

  bool read_words(std::string_view line, std::span<const FortranField> fields) {
    values_.clear();
    for (const FortranField& field : fields) {
      const std::optional<double> value = field.value_of(take_word(line));
      if (!value) return false;
      values_.push_back(*value);
    }
    return trimmed(line).empty();
  }

  /// A blank field is zero, but a line that ends before it may have been cut short.
  void read_columns(std::string_view line, std::span<const FortranField> fields) {
    values_.clear();
    for (const FortranField& field : fields) {
      std::string digits{line.substr(std::min(field.start, line.size()), field.width)};
      const bool reached = digits.size() == field.width;
      std::erase(digits, ' ');
      if (digits.empty() && !reached) text_.fail(fmt::format("the line has too few {}", what_));
      const std::optional<double> value = digits.empty() ? 0 : field.value_of(digits);
      if (!value) text_.fail(number_complaint(digits));
      values_.push_back(*value);
    }
  }

  LineReader& text_;
  FortranFormat format_;
  std::int64_t left_;
  const char* what_;
  std::vector<double> values_;
  std::size_t next_ = 0;
};

/// The next line's first word if `titled`, and its counts.
std::pair<std::string, std::array<std::int64_t, 5>> read_counts(LineReader& text, bool titled) {
  std::string_view line = text.next_line().value_or("");
  std::pair<std::string, std::array<std::int64_t, 5>> found{titled ? lower_case(take_word(line)) : "", {}};
  for (std::int64_t& count : found.second) {
    const std::string_view word = take_word(line);
    const double value = word.empty() ? 0 : parse_number(word).value_or(-1);
    if (value < 0 || value > 1e13 || value != std::floor(value))
      text.fail(fmt::format("{} is not a count", excerpt(word)));
    count = static_cast<std::int64_t>(value);
  }
  return found;
}

std::complex<double> next_value(Fields& fields, bool complex) {
  const double real = fields.next();
  return {real, complex ? fields.next() : 0};
}

Contents read_entries(LineReader& text, const std::string& type, Index rows, Index columns,
                      std::int64_t count, const std::array<std::string, 4>& formats) {
  const bool complex = type[0] == 'c';
  const bool pattern = type[0] == 'p';
  const Symmetry symmetry = type[1] == 'z'                     ? Symmetry::skew
                            : type[1] == 's' || type[1] == 'h' ? Symmetry::symmetric
                                                               : Symmetry::general;
  if (symmetry != Symmetry::general && rows != columns)
    text.fail_file("a symmetric or skew-symmetric matrix must be square");
  Fields pointers{text, formats[0], std::int64_t{columns} + 1, "column pointers"};
  Fields indices{text, formats[1], count, "row indices"};
  Fields values{text, formats[pattern ? 1 : 2], complex ? 2 * count : count, "values"};
  nodes::Buffer<std::int64_t> starts{pointers.next_index(1, 1)};
  while (std::ssize(starts) <= columns)
    starts.push_back(
        pointers.next_index(std::ssize(starts) == columns ? count + 1 : starts.back(), count + 1));
  nodes::Buffer<Index> row_of;
  while (std::ssize(row_of) < count) row_of.push_back(static_cast<Index>(indices.next_index(1, rows) - 1));
  Entries entries{complex};
  std::array<bool, 2> sides{};
  for (Index column = 0; column < columns; ++column) {
    for (auto k = starts[column] - 1; k < starts[column + 1] - 1; ++k) {
      entries.list_checked(text, row_of[k], column, pattern ? 1 : next_value(values, complex));
      if (row_of[k] != column) sides.at(row_of[k] < column ? 0 : 1) = true;
    }
  }
  if (symmetry != Symmetry::general && sides[0] && sides[1])
    text.fail_file(
        fmt::format("the type {} calls for one triangle, but the file has entries in both", excerpt(type)));
  return std::move(entries).finish(text, rows, columns, symmetry, type[1] == 'h');
}

}  // namespace

bool is_harwell_boeing(std::string_view start) {
  std::array<std::string_view, 4> lines{};
  for (std::string_view& line : lines) {
    line = start.substr(0, start.find_first_of("\r\n"));
    start.remove_prefix(
        std::min(start.size(), line.size() + (start.substr(line.size()).starts_with("\r\n") ? 2 : 1)));
  }
  const std::string type = lower_case(take_word(lines[2]));
  const auto is_among = [&](std::size_t k, std::string_view letters) {
    return letters.find(type[k]) != npos;
  };
  return type.size() == 3 && is_among(0, "rcipq") && is_among(1, "suhzr") && is_among(2, "ae") &&
         trimmed(lines[3]).starts_with('(');
}

Contents read_harwell_boeing(LineReader& text, const Expectation& expected) {
  text.next_line();
  const bool has_right_sides = read_counts(text, false).second[4] > 0;
  const auto [type, sizes] = read_counts(text, true);
  if (type.size() != 3 || type[2] != 'a' || type[0] == 'q')
    text.fail(fmt::format(
        "the type {} has unassembled elements, or values in another file; only assembled matrices are read",
        excerpt(type)));
  const bool wants_right_sides = expected.kind != Expectation::Kind::matrix && has_right_sides;
  check_shape(text, wants_right_sides ? Expectation{} : expected, sizes[0], sizes[1]);
  const auto rows = static_cast<Index>(sizes[0]);
  check_memory(text, 44.0 * static_cast<double>(sizes[2]));
  std::string_view line = text.next_line().value_or("");
  std::array<std::string, 4> formats;
  for (std::string& format : formats) format = take_brackets(line);
  const auto [storage, counts] =
      has_right_sides ? read_counts(text, true) : decltype(read_counts(text, true)){};
  Contents matrix = read_entries(text, type, rows, static_cast<Index>(sizes[1]), sizes[2], formats);
  if (!wants_right_sides) return matrix;

  if (!storage.starts_with('f')) text.fail_file("its right-hand sides are sparse; only full ones are read");
  check_shape(text, expected, rows, counts[0]);
  const bool complex = type[0] == 'c';
  Fields values{text, formats[3], rows * counts[0] * (complex ? 2 : 1), "right-hand sides"};
  Entries entries{complex};
  for (Index column = 0; column < counts[0]; ++column) {
    for (Index row = 0; row < rows; ++row)
      entries.add_checked(text, row, column, next_value(values, complex));
  }
  return std::move(entries).finish(text, rows, static_cast<Index>(counts[0]));
}

}  // namespace gabp::runtime
