#include "runtime/files/text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace gabp::runtime {
namespace {

// No-break, zero-width, thin and ideographic spaces in UTF-8, then the no-break space of the code pages.
constexpr std::array<std::string_view, 12> spaces{" ",
                                                  "\t",
                                                  "\f",
                                                  "\v",
                                                  "\x1A",
                                                  "\xC2\xA0",
                                                  "\xE2\x80\x8B",
                                                  "\xE2\x80\xAF",
                                                  "\xE2\x80\x89",
                                                  "\xE3\x80\x80",
                                                  byte_order_mark,
                                                  "\xA0"};

bool is_visible(char c) {
  return c > ' ' && c <= '~';
}

std::size_t leading_space(std::string_view text) {
  if (text.empty() || is_visible(text.front())) return 0;
  for (const std::string_view space : spaces) {
    if (text.starts_with(space)) return space.size();
  }
  return 0;
}

std::size_t trailing_space(std::string_view text) {
  if (text.empty() || is_visible(text.back())) return 0;
  for (const std::string_view space : spaces) {
    if (text.ends_with(space)) return space.size();
  }
  return 0;
}

}  // namespace

std::string_view trimmed(std::string_view text) {
  while (const std::size_t size = leading_space(text)) text.remove_prefix(size);
  while (const std::size_t size = trailing_space(text)) text.remove_suffix(size);
  return text;
}

std::string_view take_word(std::string_view& text) {
  text = trimmed(text);
  std::size_t length = 0;
  while (length < text.size() && leading_space(text.substr(length)) == 0) ++length;
  const std::string_view word = text.substr(0, length);
  text.remove_prefix(length);
  return word;
}

std::string lower_case(std::string_view text) {
  std::string lower{text};
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return lower;
}

std::string excerpt(std::string_view text) {
  constexpr std::size_t longest = 40;
  std::string shown = "\"";
  for (const char c : text.substr(0, longest)) {
    shown +=
        c == ' ' || is_visible(c) ? std::string{c} : fmt::format("\\x{:02X}", static_cast<unsigned char>(c));
  }
  return shown + (text.size() > longest ? "...\"" : "\"");
}

bool is_spreadsheet_error(std::string_view text) {
  if (text.size() < 3 || text.front() != '#') return false;
  const std::string_view code = text.substr(0, text.find_first_of(" \t,;|"));
  if (std::any_of(code.begin(), code.end(), [](char c) { return c >= 'a' && c <= 'z'; })) return false;
  return code == "#N/A" || code == "#NV" || code == "#N/D" ||
         (code.size() > 3 && (code.back() == '!' || code.back() == '?'));
}

bool is_blank_or_comment(std::string_view line) {
  line = trimmed(line);
  if (line.empty() || line.front() == '%') return true;
  const bool names_a_column = line.starts_with("#,") || line.starts_with("#;");
  return line.front() == '#' && !names_a_column && !is_spreadsheet_error(line);
}

}  // namespace gabp::runtime
