#include "runtime/files/owned_values.hpp"

#include <cmath>
#include <set>

#include "runtime/files/read.hpp"

namespace gabp::runtime {
namespace {

bool is_row_number(double value) {
  return value >= 1 && value < INT32_MAX && value == std::floor(value);
}

std::vector<double> from_pairs(const Matrix& table, std::span<const Index> rows, const FilePlace& file) {
  std::vector<double> values(rows.size(), 0.0);
  std::set<Index> seen;
  for (Index k = 0; k < table.rows(); ++k) {
    if (!is_row_number(table.at(k, 0))) {
      file.fail_file(fmt::format(
          "it has two columns, but {} is no row's number, counted from 1; a peer takes one right-hand side",
          table.at(k, 0)));
    }
    const Index row = static_cast<Index>(table.at(k, 0)) - 1;
    if (!seen.insert(row).second) file.fail_file(fmt::format("row {} is listed twice", row + 1));
    const auto place = std::ranges::lower_bound(rows, row);
    if (place != rows.end() && *place == row) values[place - rows.begin()] = table.at(k, 1);
  }
  if (!rows.empty() && std::ranges::none_of(rows, [&](Index row) { return seen.contains(row); }))
    file.fail_file(
        "its first column names none of the owned rows; expected one column, or a row's number and its "
        "value");
  const auto counts_lines = [](const auto& numbers) { return *numbers.rbegin() + 1 == std::ssize(numbers); };
  if (seen.size() == rows.size() && counts_lines(seen) && !counts_lines(rows))
    file.fail_file(
        "its first column may name rows, or only count the lines; remove it, or list the owned rows in it");
  return values;
}

}  // namespace

std::vector<double> read_owned_values(const std::filesystem::path& path, std::span<const Index> rows) {
  const auto count = static_cast<Index>(rows.size());
  const Index extent = rows.empty() ? 0 : rows.back() + 1;
  const FilePlace file{display_name(path)};
  const Matrix table = read_real(path, {.kind = Expectation::Kind::columns, .rows = count, .is_part = true});
  const bool is_row = table.rows() == 1 && (table.columns() == count || table.columns() >= extent);
  if (table.columns() == 2 && is_row && is_row_number(table.at(0, 0)) && table.at(0, 0) <= extent &&
      count == 2)
    file.fail_file("its two numbers may be two values, or a row and its value; write the values as a column");
  if (table.columns() == 2 && !(is_row && count == 2)) return from_pairs(table, rows, file);
  const Index length = is_row ? table.columns() : table.rows();
  if ((!is_row && table.columns() > 1) || (length != count && length < extent)) {
    file.fail_file(
        fmt::format("it is {} x {}, but needs a value for each of the {} owned rows, or a vector that "
                    "reaches row {}",
                    table.rows(), table.columns(), count, extent));
  }
  std::vector<double> values;
  for (Index k = 0; k < count; ++k) {
    const Index place = length == count ? k : rows[k];
    values.push_back(is_row ? table.at(0, place) : table.at(place, 0));
  }
  return values;
}

}  // namespace gabp::runtime
