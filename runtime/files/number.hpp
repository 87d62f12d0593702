#pragma once

#include <array>
#include <charconv>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include <complex>
#include "runtime/files/text.hpp"

namespace gabp::runtime {

/// A finite number in any spelling of C or Fortran, correctly rounded, with nothing else in `text`.
std::optional<double> parse_number(std::string_view text);

/// As NumPy, MATLAB, R, Julia and Octave write one: "1+2j", "(1+2j)", "2i", "1 + 2im" or "(1,2)".
std::optional<std::complex<double>> parse_complex(std::string_view text);

/// Whether `text` was probably meant as a value, such as "1.2.3", "NaN" or "5%", rather than as a name.
bool resembles_number(std::string_view text);

/// Why `parse_number` refused `text`.
std::string number_complaint(std::string_view text);

/// Adds the digits at `next` to `number`, wrapping on overflow, and returns their end.
inline const char* scan_digits(const char* next, std::uint64_t& number) {
  for (; is_digit(*next); ++next) number = 10 * number + static_cast<std::uint64_t>(*next - '0');
  return next;
}

/// The hot path, for text that ends in a newline before `end`. Returns the end of a plain finite number, or
/// null where `parse_number` has to decide.
inline const char* scan_number(const char* start, const char* end, double& value) {
  static constexpr std::array<double, 9> powers_of_ten{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8};
  const bool negative = *start == '-';
  const char* first = start + (negative ? 1 : 0);
  if (!is_digit(*first) && *first != '.') return nullptr;
  // A short decimal is a quotient of two exact doubles, so one division rounds it correctly.
  std::uint64_t digits = 0;
  const char* next = scan_digits(first, digits);
  if (next > first && next - first < 8) {
    std::size_t decimals = 0;
    if (*next == '.') {
      for (++next; decimals < 6 && is_digit(*next); ++next, ++decimals) {
        digits = 10 * digits + static_cast<std::uint64_t>(*next - '0');
      }
    }
    if (*next == '\n' || *next == ' ') {
      const double magnitude =
          static_cast<double>(static_cast<std::int64_t>(digits)) / powers_of_ten[decimals];
      value = negative ? -magnitude : magnitude;
      return next;
    }
  }
  const std::from_chars_result parsed = std::from_chars(start, end, value);
  return parsed.ec == std::errc{} ? parsed.ptr : nullptr;
}

}  // namespace gabp::runtime
