#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <cmath>
#include <gabp/error.hpp>
#include <gabp/files.hpp>
#include <system_error>
#include <utility>

#include "nodes/support/buffer.hpp"
#include "runtime/files/columns.hpp"
#include "runtime/files/npy.hpp"
#include "runtime/files/output.hpp"

namespace gabp::runtime {
namespace {

template <class Scalar>
constexpr bool is_complex = std::is_same_v<Scalar, Complex>;
template <class Scalar>
constexpr const char* market_field = is_complex<Scalar> ? "complex" : "real";

constexpr std::size_t piece_bytes = 1 << 20;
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

char* put(char* place, double value, char after, OutputFormat /*format*/, bool with_point = false) {
  return put_value(place, value, after, with_point);
}

/// In a table as 1+2j, which NumPy and MATLAB both read.
char* put(char* place, Complex value, char after, OutputFormat format, bool /*with_point*/ = false) {
  if (format == OutputFormat::matrix_market)
    return put_value(put_value(place, value.real(), ' '), value.imag(), after);
  place = put_value(place, value.real(), std::signbit(value.imag()) ? '-' : '+');
  place = put_value(place, std::abs(value.imag()), 'j');
  *place = after;
  return place + 1;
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

template <class Scalar>
std::size_t common_length(const ColumnViews<Scalar>& columns) {
  const std::size_t length = columns.empty() ? 0 : columns.front().size();
  for (const auto column : columns) {
    if (column.size() != length) {
      throw InputError{
          fmt::format("cannot write columns of lengths {} and {} together", length, column.size())};
    }
  }
  return length;
}

template <class Scalar>
void make_npy(const ColumnViews<Scalar>& columns, const TextSink& sink) {
  sink(npy_header(common_length(columns), columns.size(), is_complex<Scalar>));
  for (const auto column : columns) sink({reinterpret_cast<const char*>(column.data()), column.size_bytes()});
}

template <class Scalar>
void make_text(const ColumnViews<Scalar>& columns, OutputFormat format, std::string_view comment,
               const TextSink& sink) {
  const std::size_t rows = common_length(columns);
  const bool market = format == OutputFormat::matrix_market;
  const std::string comments = comment_lines(comment, format);
  sink(market ? fmt::format("%%MatrixMarket matrix array {} general\n{}{} {}\n", market_field<Scalar>,
                            comments, rows, columns.size())
              : comments);
  nodes::Buffer<char> text(piece_bytes + 2 * longest_value + 2);
  char* next = text.data();
  const auto flush = [&] { sink({text.data(), std::exchange(next, text.data())}); };
  const char separator = separator_of(format);
  const bool with_point = !market && separator == ',' && columns.size() > 1;
  const auto add = [&](Scalar value, char after) {
    next = put(next, value, after, format, with_point);
    if (next >= text.data() + piece_bytes) flush();
  };
  for (std::size_t k = 0; market && k < columns.size(); ++k) {
    for (const Scalar value : columns[k]) add(value, '\n');
  }
  for (std::size_t row = 0; !market && row < rows; ++row) {
    for (std::size_t k = 0; k < columns.size(); ++k)
      add(columns[k][row], k + 1 < columns.size() ? separator : '\n');
  }
  flush();
}

}  // namespace

template <class Scalar>
void write_views(const std::filesystem::path& path, const ColumnViews<Scalar>& columns,
                 std::string_view comment) {
  const OutputFormat format = output_format(path);
  write_atomically(path, [&](const TextSink& sink) {
    format == OutputFormat::npy ? make_npy(columns, sink) : make_text(columns, format, comment, sink);
  });
}

template <class Scalar>
void write_columns(const std::filesystem::path& path, const ColumnsOf<Scalar>& columns,
                   std::string_view comment) {
  write_views<Scalar>(path, {columns.begin(), columns.end()}, comment);
}

template <class Scalar>
void print_columns(std::FILE* stream, const ColumnsOf<Scalar>& columns) {
  make_text<Scalar>(
      {columns.begin(), columns.end()}, OutputFormat::text, {}, [stream](std::string_view text) {
        if (std::fwrite(text.data(), 1, text.size(), stream) != text.size() || std::fflush(stream) != 0)
          throw InputError{"cannot write the output: " + std::generic_category().message(errno)};
      });
}

template <class Scalar>
void write_entries(const std::filesystem::path& path, Index length, std::span<const Index> rows,
                   const std::vector<Scalar>& values, std::string_view comment) {
  if (rows.size() != values.size()) {
    throw InputError{fmt::format("cannot write {} values for {} rows", values.size(), rows.size())};
  }
  const OutputFormat format = output_format(path);
  if (format == OutputFormat::npy) {
    std::vector<Scalar> numbers;
    for (const Index row : rows) numbers.emplace_back(row + 1);
    return write_views<Scalar>(path, {numbers, values}, comment);
  }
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
    std::array<char, 2 * longest_value> digits{};
    body.append(digits.data(), put(digits.data(), values[k], '\n', format, separator == ',') - digits.data());
  }
  const std::string comments = comment_lines(comment, format);
  const std::string head = market ? fmt::format("%%MatrixMarket matrix coordinate {} general\n{}{} 1 {}\n",
                                                market_field<Scalar>, comments, length, count)
                                  : fmt::format("{}# row{}value\n", comments, separator);
  write_atomically(path, head + body);
}

template void write_columns(const std::filesystem::path&, const ColumnsOf<double>&, std::string_view);
template void write_columns(const std::filesystem::path&, const ColumnsOf<Complex>&, std::string_view);
template void write_views(const std::filesystem::path&, const ColumnViews<double>&, std::string_view);
template void write_views(const std::filesystem::path&, const ColumnViews<Complex>&, std::string_view);
template void print_columns(std::FILE*, const ColumnsOf<double>&);
template void print_columns(std::FILE*, const ColumnsOf<Complex>&);
template void write_entries(const std::filesystem::path&, Index, std::span<const Index>,
                            const std::vector<double>&, std::string_view);
template void write_entries(const std::filesystem::path&, Index, std::span<const Index>,
                            const std::vector<Complex>&, std::string_view);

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
  runtime::write_views<double>(path, {values}, {});
}

void write_complex_vector(const std::filesystem::path& path, std::span<const Complex> values) {
  runtime::write_views<Complex>(path, {values}, {});
}

}  // namespace gabp
