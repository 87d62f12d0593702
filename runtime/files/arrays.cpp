#include "runtime/files/arrays.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

#include "runtime/files/text.hpp"

namespace gabp::runtime {
namespace {

constexpr std::size_t most_names_shown = 8;

template <class Number>
double as(const std::array<char, 8>& bytes) {
  Number number{};
  std::memcpy(&number, bytes.data(), sizeof number);
  return static_cast<double>(number);
}

template <class Natural>
double as_whole(const std::array<char, 8>& bytes, bool has_sign) {
  return has_sign ? as<std::make_signed_t<Natural>>(bytes) : as<Natural>(bytes);
}

}  // namespace

double RawNumbers::operator[](std::size_t k) const {
  std::array<char, 8> bytes{};
  std::memcpy(bytes.data(), data + k * stride, width);
  if (swapped) std::reverse(bytes.begin(), bytes.begin() + std::min(width, bytes.size()));
  if (kind == Kind::floating) return width == 8 ? as<double>(bytes) : as<float>(bytes);
  const bool has_sign = kind == Kind::integer;
  if (width == 8) return as_whole<std::uint64_t>(bytes, has_sign);
  if (width == 4) return as_whole<std::uint32_t>(bytes, has_sign);
  return width == 2 ? as_whole<std::uint16_t>(bytes, has_sign) : as_whole<std::uint8_t>(bytes, has_sign);
}

std::int64_t RawNumbers::index(const FilePlace& file, std::size_t k, std::int64_t limit) const {
  if (k >= count) file.fail("the sparse matrix is damaged: one of its arrays is too short");
  const double value = (*this)[k];
  if (!(value >= 0 && value < static_cast<double>(limit)) || value != std::floor(value))
    file.fail(fmt::format("the sparse matrix is damaged: it has {} for a whole number from 0 to {}", value,
                          limit - 1));
  return static_cast<std::int64_t>(value);
}

Contents dense_contents(const FilePlace& file, const RawValues& values, Index rows, Index columns,
                        bool by_columns) {
  const std::size_t count = std::size_t{1} * rows * columns;
  if (values.real.count != count) file.fail("the array has fewer or more values than its shape calls for");
  double nonzeros = 0;
  for (std::size_t k = 0; k < count; ++k) nonzeros += values[k] != 0.0 ? 1 : 0;
  check_memory(file, (values.imaginary ? 56 : 28) * nonzeros);
  Entries entries{values.imaginary.has_value()};
  std::size_t k = 0;
  for (Index outer = 0; outer < (by_columns ? columns : rows); ++outer) {
    for (Index inner = 0; inner < (by_columns ? rows : columns); ++inner)
      entries.add_checked(file, by_columns ? inner : outer, by_columns ? outer : inner, values[k++]);
  }
  return std::move(entries).finish(file, rows, columns);
}

Contents compressed_contents(const FilePlace& file, const RawNumbers& offsets, const RawNumbers& indices,
                             const RawValues& values, Index rows, Index columns, CompressedLayout layout) {
  const auto [by_columns, block_rows, block_columns] = layout;
  const std::int64_t area = std::int64_t{block_rows} * block_columns;
  const Index lines = by_columns ? columns : rows / block_rows;
  if (rows % block_rows != 0 || columns % block_columns != 0 || offsets.count != std::size_t{1} + lines)
    file.fail("the sparse matrix is damaged: its arrays do not fit its shape");
  check_memory(file, (values.imaginary ? 56.0 : 28.0) * static_cast<double>(values.real.count));
  Entries entries{values.imaginary.has_value()};
  std::int64_t k = offsets.index(file, 0, 1);
  for (Index line = 0; line < lines; ++line) {
    const std::int64_t end =
        offsets.index(file, line + 1, static_cast<std::int64_t>(values.real.count) / area + 1);
    if (end < k) file.fail("the sparse matrix is damaged: its offsets decrease");
    for (; k < end; ++k) {
      const auto other =
          static_cast<Index>(indices.index(file, k, by_columns ? rows : columns / block_columns));
      for (std::int64_t part = 0; part < area; ++part) {
        entries.list_checked(
            file, by_columns ? other : line * block_rows + static_cast<Index>(part / block_columns),
            by_columns ? line : other * block_columns + static_cast<Index>(part % block_columns),
            values[k * area + part]);
      }
    }
  }
  return std::move(entries).finish(file, rows, columns);
}

std::size_t choose_variable(const FilePlace& file, std::span<const Variable> variables,
                            const Expectation& expected, const std::string& named) {
  const bool matrix = expected.kind == Expectation::Kind::matrix;
  const auto suits = [&](const Variable& each) {
    if (matrix) return each.rows > 1 && each.columns > 1;
    if (expected.kind == Expectation::Kind::vector) return (each.rows == 1) != (each.columns == 1);
    return each.rows != each.columns &&
           expected.allows_length(expected.turns(each.rows) ? each.columns : each.rows);
  };
  const auto has_usual_name = [&](const Variable& each) {
    return lower_case(each.name.substr(each.name.rfind('.') + 1)) == (matrix ? "a" : "b");
  };
  const auto only = [&](auto holds) {
    return std::ranges::count_if(variables, holds) == 1
               ? std::optional<std::size_t>{std::ranges::find_if(variables, holds) - variables.begin()}
               : std::nullopt;
  };
  std::optional<std::size_t> found =
      only([&](const Variable& each) { return named.empty() || each.name == named; });
  if (!found && named.empty()) found = only(has_usual_name);
  // A tall A has as many rows as its b, but is never meant for it.
  if (!found && named.empty())
    found = only([&](const Variable& each) {
      return suits(each) && (matrix || std::min(each.rows, each.columns) == 1);
    });
  if (found) return *found;
  if (variables.empty()) file.fail("it holds no matrix of numbers");
  std::string list;
  for (const Variable& each : variables.first(std::min(variables.size(), most_names_shown)))
    list +=
        fmt::format("{}{} ({} by {})", list.empty() ? "" : ", ", excerpt(each.name), each.rows, each.columns);
  file.fail(fmt::format(
      "{}; it holds {}{}. Choose one as FILE:NAME",
      named.empty() ? "it is not clear which variable is meant" : "it has no variable " + excerpt(named),
      list, variables.size() > most_names_shown ? " and more" : ""));
}

}  // namespace gabp::runtime
