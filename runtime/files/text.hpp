#pragma once

#include <string>
#include <string_view>

namespace gabp::runtime {

inline constexpr std::size_t npos = std::string_view::npos;
inline constexpr std::string_view byte_order_mark = "\xEF\xBB\xBF";

inline bool is_digit(char c) {
  return c >= '0' && c <= '9';
}
inline bool is_letter(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}
inline bool is_space(char c) {
  return c == ' ' || c == '\t';
}

/// Without the white space at its ends, the invisible kinds from word processors and DOS included.
std::string_view trimmed(std::string_view text);

/// Removes and returns the first word. Empty when none is left.
std::string_view take_word(std::string_view& text);

std::string lower_case(std::string_view text);

/// A short, printable quotation for a message.
std::string excerpt(std::string_view text);

/// What a spreadsheet saves for a failed formula, such as #N/A or #DIV/0!.
bool is_spreadsheet_error(std::string_view text);

/// Comments start with % or #.
bool is_blank_or_comment(std::string_view line);

}  // namespace gabp::runtime
