#include "runtime/files/fortran_format.hpp"

#include <algorithm>
#include <string>

#include "runtime/files/number.hpp"
#include "runtime/files/text.hpp"

namespace gabp::runtime {
namespace {

constexpr int largest_count = 100'000;
// Of one line, with every repeat written out.
constexpr int most_descriptors = 4000;

bool take(std::string_view& text, std::string_view word) {
  if (!text.starts_with(word)) return false;
  text.remove_prefix(word.size());
  return true;
}

std::optional<int> take_count(std::string_view& text) {
  std::optional<int> count;
  for (; !text.empty() && is_digit(text.front()); text.remove_prefix(1))
    count = std::min(10 * count.value_or(0) + text.front() - '0', largest_count);
  return count;
}

/// Lays out lines from a format in lower case, with no blanks.
class Layout {
 public:
  /// Of the items up to the closing bracket. Empty if one is not understood.
  std::vector<FortranField> line_of(std::string_view items) {
    fields_.clear();
    position_ = 0;
    descriptors_ = 0;
    return add_items(items, true) ? fields_ : std::vector<FortranField>{};
  }

  /// From the last outermost group on, if there is one.
  std::string_view last_group;

 private:
  bool add_items(std::string_view& text, bool outermost) {
    while (!take(text, ")")) {
      if (++descriptors_ > most_descriptors) return false;
      if (take(text, ",")) continue;
      const std::string_view item = text;
      const int sign = take(text, "-") ? -1 : 1;
      const std::optional<int> count = take_count(text);
      if (take(text, "p")) {
        scale_ = sign * count.value_or(0);
      } else if (take(text, "x")) {
        position_ += count.value_or(1);
      } else if (take(text, "(")) {
        if (outermost) last_group = item;
        const std::string_view group = text;
        for (int k = 0; k < std::max(count.value_or(1), 1); ++k) {
          if (!add_items(text = group, false)) return false;
        }
      } else if (!add_numbers(text, count.value_or(1))) {
        return false;
      }
    }
    return true;
  }

  bool add_numbers(std::string_view& text, int count) {
    const bool whole = take(text, "i");
    const auto real_kinds = {"en", "es", "e", "d", "f", "g"};
    if (!whole && std::ranges::none_of(real_kinds, [&](const char* kind) { return take(text, kind); }))
      return false;
    const std::size_t width = take_count(text).value_or(0);
    const int decimals = take(text, ".") ? take_count(text).value_or(0) : 0;
    if (take(text, "e")) take_count(text);
    descriptors_ += count;
    if (width == 0 || descriptors_ > most_descriptors) return false;
    for (int k = 0; k < count; ++k, position_ += width)
      fields_.push_back({position_, width, whole ? 0 : decimals, whole ? 0 : scale_});
    return true;
  }

  std::vector<FortranField> fields_;
  std::size_t position_ = 0;
  int scale_ = 0;
  int descriptors_ = 0;
};

}  // namespace

// An exponent may be a bare sign and its digits. Shifting it as text rounds the value only once.
std::optional<double> FortranField::value_of(std::string_view text) const {
  const std::size_t end = text.find_first_of("eEdDqQ+-", 1);
  const std::string_view digits = text.substr(0, end);
  int exponent = -scale;
  if (end != npos) {
    std::string_view rest = text.substr(end + (is_letter(text[end]) ? 1 : 0));
    const int sign = take(rest, "-") ? -1 : 1;
    if (sign > 0) take(rest, "+");
    const std::optional<int> size = take_count(rest);
    if (!size || !rest.empty()) return {};
    exponent = sign * *size;
  }
  if (digits.find('.') == npos) exponent -= decimals;
  return exponent == 0 ? parse_number(digits)
                       : parse_number(std::string{digits} + 'e' + std::to_string(exponent));
}

std::optional<FortranFormat> parse_fortran_format(std::string_view text) {
  std::string letters = lower_case(text);
  std::erase(letters, ' ');
  if (!letters.starts_with('(')) return {};
  Layout layout;
  layout.last_group = std::string_view{letters}.substr(1);
  FortranFormat format;
  format.first_line = layout.line_of(layout.last_group);
  format.later_lines = layout.line_of(layout.last_group);
  if (format.first_line.empty() || format.later_lines.empty()) return {};
  return format;
}

}  // namespace gabp::runtime
