#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <cmath>
#include <gabp/error.hpp>
#include <gabp/files.hpp>
#include <system_error>

#include "nodes/support/buffer.hpp"
#include "runtime/files/columns.hpp"
#include "runtime/files/output.hpp"

namespace gabp::runtime {
namespace {

using ColumnViews = std::vector<std::span<const double>>;

constexpr std::size_t longest_value = 25;  // -1.2345678901234567e-308 and a separator

char separator_of(OutputFormat format) {
  if (format == OutputFormat::csv) return ',';
  return format == OutputFormat::tsv ? '\t' : ' ';
}

/// The shortest digits that read back exactly. `with_point` keeps "1,5" from looking like a decimal comma.
char* put_value(char* place, double value, char after, bool with_point = false) {
  if (!std::isfinite(value))
    throw InputError{fmt::format("cannot write {}: every value must be finite", value)};
  char* end = std::to_chars(place, place + longest_value, value).ptr;
  if (with_point && std::find(place, end, '.') == end) {
    char* exponent = std::find(place, end, 'e');
    std::copy_backward(exponent, end, end + 2);
    std::copy_n(".0", 2, exponent);
    end += 2;
  }
  *end = after;
  return end + 1;
}

/// In a table a comment holds no separator or quote, so that a spreadsheet sees one cell of text.
std::string comment_lines(std::string_view comment, OutputFormat format) {
  const bool market = format == OutputFormat::matrix_market;
  std::string lines;
  while (!comment.empty()) {
    const std::string_view line = comment.substr(0, comment.find_first_of("\r\n"));
    comment.remove_prefix(std::min(line.size() + 1, comment.size()));
    lines += market ? "% " : "# ";
    for (const char c : line) {
      if (market || std::string_view{",;\"\t"}.find(c) == std::string_view::npos) lines += c;
    }
    lines += '\n';
  }
  return lines;
}

std::size_t common_length(const ColumnViews& columns) {
  const std::size_t length = columns.empty() ? 0 : columns.front().size();
  for (const auto column : columns) {
    if (column.size() != length) {
      throw InputError{
          fmt::format("cannot write columns of lengths {} and {} together", length, column.size())};
    }
  }
  return length;
}

nodes::Buffer<char> columns_text(const ColumnViews& columns, OutputFormat format, std::string_view comment) {
  const std::size_t rows = common_length(columns);
  const bool market = format == OutputFormat::matrix_market;
  std::string head = comment_lines(comment, format);
  if (market)
    head = fmt::format("%%MatrixMarket matrix array real general\n{}{} {}\n", head, rows, columns.size());
  nodes::Buffer<char> text(head.size() + rows * columns.size() * longest_value);
  char* next = std::copy(head.begin(), head.end(), text.data());
  if (market) {
    for (const auto column : columns) {
      for (const double value : column) next = put_value(next, value, '\n');
    }
  } else {
    const char separator = separator_of(format);
    const bool with_point = separator == ',' && columns.size() > 1;
    for (std::size_t row = 0; row < rows; ++row) {
      for (const auto column : columns) next = put_value(next, column[row], separator, with_point);
      next[-1] = '\n';
    }
  }
  text.resize(next - text.data());
  return text;
}

void write_views(const std::filesystem::path& path, const ColumnViews& columns, std::string_view comment) {
  const auto text = columns_text(columns, output_format(path), comment);
  write_atomically(path, {text.data(), text.size()});
}

}  // namespace

void write_columns(const std::filesystem::path& path, const Columns& columns, std::string_view comment) {
  write_views(path, {columns.begin(), columns.end()}, comment);
}

void print_columns(std::FILE* stream, const Columns& columns) {
  const auto text = columns_text({columns.begin(), columns.end()}, OutputFormat::text, {});
  if (std::fwrite(text.data(), 1, text.size(), stream) != text.size() || std::fflush(stream) != 0) {
    throw InputError{"cannot write the output: " + std::generic_category().message(errno)};
  }
}

void write_entries(const std::filesystem::path& path, Index length, std::span<const Index> rows,
                   std::span<const double> values, std::string_view comment) {
  if (rows.size() != values.size()) {
    throw InputError{fmt::format("cannot write {} values for {} rows", values.size(), rows.size())};
  }
  const OutputFormat format = output_format(path);
  const bool market = format == OutputFormat::matrix_market;
  const char separator = separator_of(format);
  std::vector<bool> written(length);
  std::string body;
  std::size_t count = 0;
  for (std::size_t k = 0; k < rows.size(); ++k) {
    if (rows[k] < 0 || rows[k] >= length) {
      throw InputError{fmt::format("cannot write row {} of a vector of length {}", rows[k], length)};
    }
    if (market && written[rows[k]]) continue;  // a reader would add a repeated row up
    written[rows[k]] = true;
    ++count;
    body += fmt::format("{}{}{}", rows[k] + 1, separator, market ? "1 " : "");
    std::array<char, longest_value> digits{};
    body.append(digits.data(), put_value(digits.data(), values[k], '\n', separator == ',') - digits.data());
  }
  const std::string comments = comment_lines(comment, format);
  const std::string head = market ? fmt::format("%%MatrixMarket matrix coordinate real general\n{}{} 1 {}\n",
                                                comments, length, count)
                                  : fmt::format("{}# row{}value\n", comments, separator);
  write_atomically(path, head + body);
}

void write_triplets(const std::filesystem::path& path, Index size, std::span<const Triplet> entries) {
  std::string text =
      fmt::format("%%MatrixMarket matrix coordinate real general\n{0} {0} {1}\n", size, entries.size());
  for (const auto& [row, column, value] : entries) {
    fmt::format_to(std::back_inserter(text), "{} {} ", row + 1, column + 1);
    std::array<char, longest_value> digits{};
    text.append(digits.data(), put_value(digits.data(), value, '\n') - digits.data());
  }
  write_atomically(path, text);
}

}  // namespace gabp::runtime

namespace gabp {

void write_vector(const std::filesystem::path& path, std::span<const double> values) {
  runtime::write_views(path, {values}, {});
}

}  // namespace gabp
