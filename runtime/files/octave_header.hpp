#pragma once

#include <algorithm>
#include "runtime/files/number.hpp"
#include "runtime/files/readings.hpp"

namespace gabp::runtime {

/// The comments before a variable in Octave's text format, such as "# type: sparse matrix".
class OctaveHeader {
 public:
  void note(std::string_view comment) {
    if (take_word(comment) != "#") return;
    const std::string_view key = take_word(comment);
    const std::string_view value = trimmed(comment);
    if (key == "type:") type_ = value;
    const auto count =
        static_cast<Index>(std::clamp(parse_number(value).value_or(0), 0.0, double{INT32_MAX}));
    if (key == "rows:") shape_[0] = count;
    if (key == "columns:") shape_[1] = count;
    if (key == "nnz:") entries_ = count;
  }

  [[nodiscard]] bool present() const {
    return type_.ends_with("matrix") && std::min(shape_[0], shape_[1]) > 0;
  }

  /// Reads the variable, which must be the file's only one.
  [[nodiscard]] Contents read(LineReader& text, const Expectation& expected) const {
    const bool sparse = type_.starts_with("sparse");
    check_shape(text, expected, shape_[0], shape_[1]);
    const Table table = read_table(text, {}, ' ');
    const Matrix& a = table.contents.real;
    if (a.rows() != (sparse ? entries_ : shape_[0]) || a.columns() != (sparse ? 3 : shape_[1])) {
      text.fail_file(R"(its numbers do not fit Octave's header; in Octave, save("-v7", "A.mat", "A"))");
    }
    return readings_of(table, text, sparse ? Format::triplets : Format::table, shape_).front().contents;
  }

 private:
  std::string type_;
  std::array<Index, 2> shape_{};
  Index entries_ = 0;
};

}  // namespace gabp::runtime
