#include "runtime/files/number.hpp"

#include "runtime/files/text.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace gabp::runtime {
namespace {

constexpr std::size_t longest_number = 2000;  // every digit of the smallest double fits

/// Turns the full-width forms of East Asian keyboards into ASCII.
std::string narrowed(std::string_view text) {
  std::string narrow;
  while (!text.empty()) {
    const bool wide = text.size() >= 3 && text.starts_with("\xEF\xBC");
    narrow += wide ? static_cast<char>((text[2] & 0x3F) + ' ') : text.front();
    text.remove_prefix(wide ? 3 : 1);
  }
  return narrow;
}

/// Rewrites a plus sign, a typographic minus and Fortran's exponents (1D+3, 1Q3, 1.0-300) as C has them.
std::string in_c_spelling(std::string_view text) {
  std::string plain = lower_case(narrowed(text));
  for (const std::string_view minus : {"\xE2\x88\x92", "\xE2\x80\x93"}) {
    for (std::size_t k = plain.find(minus); k != npos; k = plain.find(minus))
      plain.replace(k, minus.size(), 1, '-');
  }
  if (plain.starts_with('+') && !plain.starts_with("+-")) plain.erase(0, 1);
  std::replace_if(
      plain.begin(), plain.end(), [](char c) { return c == 'd' || c == 'q'; }, 'e');
  const std::size_t sign = plain.find_last_of("+-");
  if (sign != npos && sign + 4 == plain.size() && plain.find('.') < sign && plain.find('e') == npos) {
    plain.insert(sign, 1, 'e');
  }
  return plain;
}

/// Any number at all: too large a one is infinite, and too small a one is zero.
std::optional<double> parse_any(std::string_view text) {
  if (text.size() > longest_number) return {};
  const std::string plain = in_c_spelling(text);
  const char* end = plain.data() + plain.size();
  double value = 0;
  const std::from_chars_result parsed = std::from_chars(plain.data(), end, value);
  if (parsed.ptr != end || parsed.ec == std::errc::invalid_argument) return {};
  if (parsed.ec == std::errc{}) return value;
  long double wide = 0;
  const bool tiny = std::from_chars(plain.data(), end, wide).ec == std::errc{} ? std::abs(wide) < 1
                                                                               : plain.find("e-") != npos;
  return tiny ? 0.0 : std::numeric_limits<double>::infinity();
}

}  // namespace

std::optional<double> parse_number(std::string_view text) {
  double value = 0;
  const char* end = text.data() + text.size();
  const std::from_chars_result parsed = std::from_chars(text.data(), end, value);
  const std::optional<double> number =
      parsed.ec == std::errc{} && parsed.ptr == end ? value : parse_any(text);
  return number && std::isfinite(*number) ? number : std::nullopt;
}

std::optional<std::complex<double>> parse_complex(std::string_view text) {
  if (text.size() > longest_number) return {};
  const auto join = [](std::optional<double> real, std::optional<double> imaginary) {
    return real && imaginary ? std::optional{std::complex{*real, *imaginary}} : std::nullopt;
  };
  if (text.size() > 2 && text.front() == '(' && text.back() == ')') {
    text = text.substr(1, text.size() - 2);
    if (const std::size_t comma = text.find(','); comma != npos)
      return join(parse_number(trimmed(text.substr(0, comma))),
                  parse_number(trimmed(text.substr(comma + 1))));
  }
  if (text.ends_with("im")) text.remove_suffix(1);
  if (text.empty() || std::string_view{"ijIJ"}.find(text.back()) == npos) return {};
  std::string bare{text.substr(0, text.size() - 1)};
  std::erase(bare, ' ');
  for (std::size_t sign = 1; sign < bare.size(); ++sign) {
    if ((bare[sign] != '+' && bare[sign] != '-') || is_letter(bare[sign - 1])) continue;
    // NumPy writes 1+-2j.
    return join(parse_number(bare.substr(0, sign)),
                parse_number(bare.substr(sign + (bare[sign] == '+' ? 1 : 0))));
  }
  return join(0.0, parse_number(bare));
}

bool resembles_number(std::string_view text) {
  if (text.size() > longest_number) return is_digit(text.front());
  const std::string lower = lower_case(text);
  if (parse_any(text) || is_spreadsheet_error(text) || lower == "na" || lower == "n/a" || lower == "null")
    return true;
  const auto digit = std::find_if(text.begin(), text.end(), is_digit);
  if (digit == text.end() || std::any_of(text.begin(), digit, is_letter)) return false;
  const auto foreign = [](char c) { return static_cast<unsigned char>(c) >= 0x80; };
  if (std::count_if(text.begin(), digit, foreign) > 3) return false;  // longer than a currency sign
  return std::count_if(digit, text.end(), is_letter) < 4;
}

std::string number_complaint(std::string_view text) {
  const std::string shown = excerpt(text);
  if (parse_any(text)) return "the value " + shown + " is not a finite number in double precision";
  if (resembles_number(text) && text.find_first_of(",' _") != npos) {
    return shown + " is not a number; write it with a decimal point and no thousands separators";
  }
  return shown + " is not a number";
}

}  // namespace gabp::runtime
