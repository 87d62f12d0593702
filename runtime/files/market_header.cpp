#include "runtime/files/market_header.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <initializer_list>

#include "runtime/files/number.hpp"
#include "runtime/files/text.hpp"

namespace gabp::runtime {
namespace {

std::string take_keyword(const LineReader& text, std::string_view& banner, std::string_view role,
                         std::initializer_list<std::string_view> choices) {
  const std::string_view word = take_word(banner);
  std::string keyword = lower_case(word);
  if (std::find(choices.begin(), choices.end(), keyword) == choices.end()) {
    text.fail(fmt::format("the banner's {} is {}; expected {}", role,
                          word.empty() ? "missing" : excerpt(word), fmt::join(choices, " or ")));
  }
  return keyword;
}

MarketHeader read_banner(LineReader& text) {
  std::string_view banner = text.next_line().value_or("");
  const std::string_view mark = take_word(banner);
  if (!lower_case(mark).ends_with("%matrixmarket")) {
    text.fail(fmt::format("the banner starts with {}; expected %%MatrixMarket", excerpt(mark)));
  }
  MarketHeader header;
  header.vector = take_keyword(text, banner, "object", {"matrix", "vector"}) == "vector";
  header.coordinate = take_keyword(text, banner, "format", {"coordinate", "array"}) == "coordinate";
  const std::string field = take_keyword(
      text, banner, "field", {"real", "double", "complex", "integer", "unsigned-integer", "pattern"});
  header.pattern = field == "pattern";
  header.complex = field == "complex";
  const std::string symmetry =
      take_keyword(text, banner, "symmetry", {"general", "symmetric", "skew-symmetric", "hermitian"});
  if (symmetry != "general")
    header.symmetry = symmetry == "skew-symmetric" ? Symmetry::skew : Symmetry::symmetric;
  header.hermitian = symmetry == "hermitian";
  if (header.vector && symmetry != "general") text.fail(fmt::format("a vector cannot be {}", symmetry));
  if (header.pattern && !header.coordinate) text.fail("an array cannot be a pattern");
  return header;
}

std::int64_t take_size(const LineReader& text, std::string_view& line, std::string_view what) {
  const std::string_view word = take_word(line);
  if (word.empty()) text.fail(fmt::format("the size line lacks the number of {}", what));
  const std::optional<double> size = parse_number(word);
  if (!size || *size < 0 || *size != std::floor(*size)) {
    text.fail(
        fmt::format("the number of {} is {}; expected a whole number, not negative", what, excerpt(word)));
  }
  if (*size > 1e18) text.fail(fmt::format("the number of {}, {}, is past the limit", what, excerpt(word)));
  return static_cast<std::int64_t>(*size);
}

std::int64_t array_entries(std::int64_t rows, std::int64_t columns, Symmetry symmetry) {
  if (symmetry == Symmetry::general) return rows * columns;
  return rows * (symmetry == Symmetry::skew ? rows - 1 : rows + 1) / 2;
}

void check_promise(const LineReader& text, const MarketHeader& header, bool kept) {
  const auto entries = static_cast<double>(header.entries);
  const auto bound = text.size_bound();
  if (bound && 2 * entries * header.fields_per_entry() > static_cast<double>(*bound)) {
    text.fail(
        fmt::format("the header promises {} entries, past the limit of what a file of this size can hold; is "
                    "it truncated?",
                    header.entries));
  }
  if (!kept) return;
  // An entry takes 12 bytes, twice if mirrored, and 16 while it waits. A system also needs its b and x.
  const double entry_bytes = (header.symmetry == Symmetry::general ? 28 : 40) * (header.complex ? 2 : 1);
  check_memory(text, entry_bytes * entries + 16.0 * header.rows + 8.0 * header.columns);
}

}  // namespace

bool is_banner(std::string_view line) {
  const std::string start = lower_case(trimmed(line).substr(0, 16));
  return start.starts_with("%matrixmarket") ||
         (start.starts_with("%%") && start.find_first_not_of('%') != std::string::npos);
}

MarketHeader read_market_header(LineReader& text, const Expectation& expected) {
  MarketHeader header = read_banner(text);
  std::string_view line = text.next_content().value_or("");
  if (line.empty()) text.fail("the file ends before its size line; it is truncated");
  const std::int64_t rows = take_size(text, line, "rows");
  const std::int64_t columns = header.vector ? 1 : take_size(text, line, "columns");
  if (header.coordinate) header.entries = take_size(text, line, "entries");
  if (!is_blank_or_comment(line)) {
    text.fail(fmt::format("the size line has {} left over; does the banner name the right format?",
                          excerpt(trimmed(line))));
  }
  check_shape(text, expected, rows, columns);
  if (header.symmetry != Symmetry::general && rows != columns) {
    text.fail(fmt::format("a symmetric or skew-symmetric matrix must be square, not {} x {}", rows, columns));
  }
  header.rows = static_cast<Index>(rows);
  header.columns = static_cast<Index>(columns);
  if (!header.coordinate) header.entries = array_entries(rows, columns, header.symmetry);
  check_promise(text, header, expected.kind != Expectation::Kind::stream);
  return header;
}

}  // namespace gabp::runtime
