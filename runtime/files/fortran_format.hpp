#pragma once

#include <optional>
#include <string_view>
#include <vector>

namespace gabp::runtime {

/// Where a number stands in a line, and what Fortran supplies if its text lacks a point or an exponent.
struct FortranField {
  std::size_t start = 0;
  std::size_t width = 0;
  int decimals = 0;
  int scale = 0;

  /// None unless the text, which has no blanks, is a finite number.
  [[nodiscard]] std::optional<double> value_of(std::string_view text) const;
};

/// A format of numbers and gaps, such as (16I5) or (1P,4(1X,D19.12)).
struct FortranFormat {
  std::vector<FortranField> first_line;
  /// Fortran goes on from the format's last group.
  std::vector<FortranField> later_lines;
};

/// None if the text is no such format.
std::optional<FortranFormat> parse_fortran_format(std::string_view text);

}  // namespace gabp::runtime
