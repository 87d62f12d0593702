#include "runtime/files/octave_text.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "runtime/files/number.hpp"
#include "runtime/files/readings.hpp"

namespace gabp::runtime {
namespace {

constexpr std::string_view advice = R"(in Octave, save("-v7", "A.mat", "A"))";

[[noreturn]] void refuse_numbers(const FilePlace& file) {
  file.fail_file(fmt::format("its numbers do not fit Octave's header; {}", advice));
}

/// From a base, a limit and an increment. Like Octave, it forgives rounding at the limit, and never passes
/// it.
Contents range_of(const Matrix& numbers, const FilePlace& file, const Expectation& expected) {
  if (numbers.rows() != 1 || numbers.columns() != 3 || numbers.at(0, 2) == 0) refuse_numbers(file);
  const double base = numbers.at(0, 0);
  const double limit = numbers.at(0, 1);
  const double increment = numbers.at(0, 2);
  const double rounding =
      3 * std::numeric_limits<double>::epsilon() * std::max(std::abs(base), std::abs(limit));
  const double steps = std::floor((limit - base + std::copysign(rounding, increment)) / increment);
  const auto count = static_cast<std::int64_t>(std::clamp(steps + 1, 0.0, 1e18));
  check_shape(file, expected, 1, count);
  check_memory(file, 28.0 * static_cast<double>(count));
  Entries entries;
  for (Index k = 0; k < count; ++k) {
    const double value = base + k * increment;
    entries.add(0, k, increment > 0 ? std::min(value, limit) : std::max(value, limit));
  }
  return std::move(entries).finish(file, 1, static_cast<Index>(count));
}

Contents diagonal_of(const Contents& column, const FilePlace& file, std::array<Index, 2> shape) {
  Entries entries{column.imaginary.has_value()};
  column.for_each_part([&](Index row, Index /*column*/, double real, double imaginary) {
    entries.add(row, row, real, imaginary);
  });
  return std::move(entries).finish(file, shape[0], shape[1]);
}

}  // namespace

void OctaveHeader::note(std::string_view comment) {
  if (take_word(comment) != "#") return;
  const std::string_view key = take_word(comment);
  const std::string_view value = trimmed(comment);
  if (key == "type:") type_ = value.substr(value.starts_with("global ") ? value.find(' ') + 1 : 0);
  const std::optional<double> number = parse_number(value);
  const auto count = static_cast<Index>(std::clamp(number.value_or(0), 0.0, double{INT32_MAX}));
  if (key == "rows:") shape_[0] = count;
  if (key == "columns:") shape_[1] = count;
  if (key == "nnz:") entries_ = count;
  named_ = named_ || key == "name:";
  has_other_layout_ =
      has_other_layout_ || (number && (key == "ndims:" || key == "elements:")) || key == "orient:";
}

bool OctaveHeader::is_range() const {
  return named_ && (type_ == "range" || type_ == "double_range");
}

bool OctaveHeader::is_matrix() const {
  return type_.ends_with("matrix") && std::min(shape_[0], shape_[1]) > 0;
}

bool OctaveHeader::present() const {
  return is_range() || is_matrix() || (named_ && !type_.empty() && has_other_layout_);
}

Contents OctaveHeader::read(LineReader& text, const Expectation& expected) const {
  if (has_other_layout_)
    text.fail_file(fmt::format("Octave's text for the type {} is not read; {}", excerpt(type_), advice));
  if (is_range()) return range_of(read_table(text, {}, ' ').contents.real, text, expected);
  check_shape(text, expected, shape_[0], shape_[1]);
  const Table table = read_table(text, {}, ' ');
  const bool sparse = type_.starts_with("sparse");
  const bool diagonal = type_.ends_with("diagonal matrix");
  const std::array listed = sparse     ? std::array<Index, 2>{entries_, 3}
                            : diagonal ? std::array<Index, 2>{std::min(shape_[0], shape_[1]), 1}
                                       : shape_;
  if (listed != std::array{table.contents.real.rows(), table.contents.real.columns()}) refuse_numbers(text);
  if (diagonal) return diagonal_of(table.contents, text, shape_);
  return readings_of(table, text, sparse ? Format::triplets : Format::table, shape_).front().contents;
}

}  // namespace gabp::runtime
