#pragma once

#include <fmt/core.h>

#include <cmath>

#include "runtime/files/market_header.hpp"
#include "runtime/files/number.hpp"
#include "runtime/files/text.hpp"

namespace gabp::runtime {

inline const char* skip_spaces(const char* next) {
  while (is_space(*next)) ++next;
  return next;
}

/// Returns the start of the next field, or null unless this is a plain index from 1 to `size`.
inline const char* scan_index(const char* start, Index size, Index& index) {
  std::uint64_t number = 0;
  const char* end = scan_digits(start, number);
  if (number - 1 >= static_cast<std::uint64_t>(size) || end - start > 18 || *end > ' ') return nullptr;
  index = static_cast<Index>(number - 1);
  return skip_spaces(end);
}

/// Plain lines take a quick scan. Any other line is parsed again with care, which also words every error.
/// The collector gets `add(row, column, real, imaginary)` for each entry that the file itself lists.
template <class Collector>
class EntryReader {
 public:
  EntryReader(LineReader& text, const MarketHeader& header, Collector& collector)
      : text_{text}, header_{header}, entries_{collector}, array_row_{first_array_row(0)} {}

  /// If a file of one triangle has entries on both sides of the diagonal, returns the line where that shows.
  std::optional<std::int64_t> read() && {
    while (count_ < header_.entries) {
      if (scan_block()) continue;
      const auto line = text_.next_content();
      if (!line) {
        text_.fail(
            fmt::format("the file ends after {} of the {} entries that its header promises; it is truncated",
                        count_, header_.entries));
      }
      parse_line(*line);
    }
    if (text_.next_content()) fail_surplus();
    if (first_lower_line_ == 0 || first_upper_line_ == 0) return {};
    return std::max(first_lower_line_, first_upper_line_);
  }

 private:
  /// Returns whether it reached the end of the block or the last entry.
  bool scan_block() {
    const std::string_view lines = text_.whole_lines();
    const MarketHeader header = header_;
    const char* start = lines.data();
    const char* end = start + lines.size();
    const std::int64_t wanted = header.entries - count_;
    std::int64_t taken = 0;
    while (start != end && taken < wanted) {
      Triplet entry{0, 0, 1.0};
      const char* next = skip_spaces(start);
      if (header.coordinate) next = scan_index(next, header.rows, entry.row);
      if (next != nullptr && header.indices_per_entry() == 2)
        next = scan_index(next, header.columns, entry.column);
      if (next != nullptr && !header.pattern) next = scan_number(next, end, entry.value);
      double imaginary = 0;
      if (next != nullptr && header.complex)
        next = is_space(*next) ? scan_number(skip_spaces(next), end, imaginary) : nullptr;
      if (next == nullptr) break;
      next = skip_spaces(next);
      if (*next != '\n') break;
      store(entry, imaginary, text_.line_number() + ++taken);
      start = next + 1;
    }
    count_ += taken;
    text_.advance(start - lines.data(), taken);
    return taken > 0 && (start == end || taken == wanted);
  }

  void parse_line(std::string_view line) {
    // Several values on a line would hide whether a matrix was written by rows or by columns.
    const bool several_allowed = !header_.coordinate && (header_.rows == 1 || header_.columns == 1);
    do {
      if (count_++ == header_.entries) fail_surplus();
      Triplet entry{0, 0, 1.0};
      if (header_.coordinate) entry.row = take_index(line, "row", header_.rows);
      if (header_.indices_per_entry() == 2) entry.column = take_index(line, "column", header_.columns);
      if (!header_.pattern) entry.value = take_value(line, "value");
      store(entry, header_.complex ? take_value(line, "imaginary part") : 0, text_.line_number());
    } while (several_allowed && !is_blank_or_comment(line));
    if (!is_blank_or_comment(line)) {
      text_.fail(fmt::format("{} is left over; the banner calls for {} number(s) on a line",
                             excerpt(trimmed(line)), header_.fields_per_entry()));
    }
  }

  Index take_index(std::string_view& line, std::string_view what, Index size) const {
    const std::string_view word = take_word(line);
    if (word.empty()) text_.fail(fmt::format("the {} index is missing", what));
    const std::optional<double> index = parse_number(word);
    if (!index || *index != std::floor(*index)) {
      text_.fail(fmt::format("the {} index {} is not a whole number", what, excerpt(word)));
    }
    if (*index < 1 || *index > size) {
      text_.fail(fmt::format("the {} index {} is out of range; it must be from 1 to {}", what, *index, size));
    }
    return static_cast<Index>(*index) - 1;
  }

  double take_value(std::string_view& line, std::string_view what) const {
    const std::string_view word = take_word(line);
    if (word.empty()) text_.fail(fmt::format("the {} is missing", what));
    const std::optional<double> value = parse_number(word);
    if (!value) text_.fail(number_complaint(word));
    return *value;
  }

  [[gnu::always_inline]] void store(Triplet entry, double imaginary, std::int64_t line) {
    if (!header_.coordinate) {
      entry.row = array_row_;
      entry.column = array_column_;
      if (++array_row_ == header_.rows) array_row_ = first_array_row(++array_column_);
    }
    if (entry.value == 0 && imaginary == 0) {
      if constexpr (std::is_same_v<Collector, Entries>) {
        if (header_.coordinate) entries_.list(entry.row, entry.column);
      }
      return;
    }
    if (header_.symmetry != Symmetry::general) {
      if (first_lower_line_ == 0 && entry.row > entry.column) first_lower_line_ = line;
      if (first_upper_line_ == 0 && entry.row < entry.column) first_upper_line_ = line;
      if (header_.symmetry == Symmetry::skew && entry.row == entry.column) {
        text_.fail_at(line, "a skew-symmetric matrix cannot have a nonzero entry on its diagonal");
      }
      if (header_.hermitian && entry.row == entry.column && imaginary != 0)
        text_.fail_at(line, "a Hermitian matrix cannot have a complex entry on its diagonal");
    }
    entries_.add(entry.row, entry.column, entry.value, imaginary);
  }

  [[nodiscard]] Index first_array_row(Index column) const {
    if (header_.symmetry == Symmetry::general) return 0;
    return header_.symmetry == Symmetry::skew ? column + 1 : column;
  }

  [[noreturn]] void fail_surplus() const {
    text_.fail(
        fmt::format("the file goes on after the {} entries that its header promises", header_.entries));
  }

  LineReader& text_;
  MarketHeader header_;
  Collector& entries_;
  std::int64_t count_ = 0;
  Index array_row_;
  Index array_column_ = 0;
  std::int64_t first_lower_line_ = 0;
  std::int64_t first_upper_line_ = 0;
};

}  // namespace gabp::runtime
