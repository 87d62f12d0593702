#include "runtime/files/readings.hpp"

#include <algorithm>
#include <cmath>

namespace gabp::runtime {
namespace {

// Triplets look meant if so many of their rows and columns have an entry.
constexpr double credible_coverage = 0.75;
// Abaqus numbers a node's degrees of freedom from 1 up to about this.
constexpr double most_freedoms = 64;

using Numbers = nodes::Buffer<double>;

/// Empty unless all are whole numbers from `least` to `most`.
Numbers whole_numbers(const Contents& table, Index column, double least, double most) {
  Numbers numbers;
  for (Index row = 0; row < table.real.rows(); ++row) {
    const std::complex<double> value = table.at(row, column);
    if (value != std::floor(value.real()) || value.real() < least || value.real() > most) return {};
    numbers.push_back(value.real());
  }
  return numbers;
}

double coverage(const Numbers& indices, Index count) {
  std::vector<bool> used(count + 1);
  for (const double index : indices) used[static_cast<Index>(index)] = true;
  return static_cast<double>(std::count(used.begin(), used.end(), true)) / count;
}

/// Matrix Market's size line would pass for an entry, and its banner may have said that a triangle is
/// missing.
void refuse_size_line(const Table& table, const FilePlace& file, const Numbers& rows,
                      const Numbers& columns) {
  const Matrix& a = table.contents.real;
  if (table.named || a.rows() == 3 || a.at(0, 2) != a.rows() - 1 || rows[0] != std::ranges::max(rows) ||
      columns[0] != std::ranges::max(columns))
    return;
  file.fail_at(
      table.first_line,
      "this looks like Matrix Market's size line, but the %%MatrixMarket banner is missing; add the banner, "
      "or give --format table");
}

/// Rows of "i j value", or of "i j real imaginary" as MATLAB has them. They count from 1 unless one is 0.
std::optional<Reading> as_triplets(const Table& table, const FilePlace& file, bool certain,
                                   std::optional<std::array<Index, 2>> shape) {
  const Contents& cells = table.contents;
  const Index count = cells.real.rows();
  const bool four = cells.real.columns() == 4 && !cells.imaginary;
  if (cells.real.columns() != 3 && !four) return {};
  const auto places = table.entry_columns.value_or(std::array<Index, 3>{0, 1, 2});
  const Numbers rows = whole_numbers(cells, places[0], 0, INT32_MAX - 2);
  const Numbers columns = whole_numbers(cells, places[1], 0, INT32_MAX - 2);
  if (rows.empty() || columns.empty()) return {};
  if (!shape) refuse_size_line(table, file, rows, columns);
  const Index base = !shape && std::min(std::ranges::min(rows), std::ranges::min(columns)) == 0 ? 0 : 1;
  const std::array reached{static_cast<Index>(std::ranges::max(rows)) + 1 - base,
                           static_cast<Index>(std::ranges::max(columns)) + 1 - base};
  const auto [height, width] = shape.value_or(reached);
  if (reached[0] > height || reached[1] > width ||
      std::min(std::ranges::min(rows), std::ranges::min(columns)) < base)
    return {};
  if (!certain && std::max(height, width) > 2 * std::int64_t{count}) return {};
  check_shape(file, {}, height, width);

  Entries entries{four || cells.imaginary};
  for (Index k = 0; k < count; ++k) {
    const std::complex<double> value = cells.at(k, places[2]);
    entries.list_checked(file, static_cast<Index>(rows[k]) - base, static_cast<Index>(columns[k]) - base,
                         {value.real(), four ? cells.real.at(k, 3) : value.imag()});
  }
  // A square table is the likelier of the two, and so is one with more rows than the matrix would have
  // places.
  const bool credible = !table.named && std::min(height, width) > 1 &&
                        count <= std::int64_t{height} * width + 1 &&
                        (count != cells.real.columns() || height == width) &&
                        std::min(coverage(rows, height), coverage(columns, width)) >= credible_coverage;
  return Reading{Format::triplets, std::move(entries).finish(file, height, width), credible};
}

/// Rows of "node, freedom, node, freedom, value". The unknowns go by node and then by freedom, and a single
/// triangle stands for a symmetric matrix.
std::optional<Reading> as_abaqus(const Table& table, const FilePlace& file) {
  const Contents& cells = table.contents;
  if (cells.real.columns() != 5 || cells.imaginary) return {};
  const Index count = cells.real.rows();
  std::array<Numbers, 2> keys;
  for (const Index side : {0, 1}) {
    Numbers& labels = keys.at(side) = whole_numbers(cells, 2 * side, -1e12, 1e12);
    const Numbers freedoms = whole_numbers(cells, 2 * side + 1, 1, most_freedoms);
    if (labels.empty() || freedoms.empty()) return {};
    for (Index k = 0; k < count; ++k) labels[k] = labels[k] * most_freedoms + freedoms[k];
  }
  Numbers unknowns = keys[0];
  unknowns.insert(unknowns.end(), keys[1].begin(), keys[1].end());
  std::sort(unknowns.begin(), unknowns.end());
  unknowns.erase(std::unique(unknowns.begin(), unknowns.end()), unknowns.end());
  const auto number_of = [&](double key) {
    return static_cast<Index>(std::ranges::lower_bound(unknowns, key) - unknowns.begin());
  };
  Entries entries;
  std::array<Index, 3> sides{};
  for (Index k = 0; k < count; ++k) {
    entries.add(number_of(keys[0][k]), number_of(keys[1][k]), cells.real.at(k, 4));
    ++sides.at(keys[0][k] == keys[1][k] ? 0 : keys[0][k] < keys[1][k] ? 1 : 2);
  }
  const auto size = static_cast<Index>(unknowns.size());
  const Symmetry symmetry = std::min(sides[1], sides[2]) == 0 ? Symmetry::symmetric : Symmetry::general;
  return Reading{Format::abaqus, std::move(entries).finish(file, size, size, symmetry),
                 !table.named && size > 1 && sides[0] >= credible_coverage * size && sides[0] <= size};
}

Reading without_first_column(const Table& table, const FilePlace& file) {
  const Matrix& a = table.contents.real;
  Entries entries{table.contents.imaginary.has_value()};
  table.contents.for_each_part([&](Index row, Index column, double real, double imaginary) {
    if (column > 0) entries.add(row, column - 1, real, imaginary);
  });
  return {Format::indexed_table, std::move(entries).finish(file, a.rows(), a.columns() - 1)};
}

/// A square, but for a first column that counts the rows from 0 or 1.
bool seems_indexed(const Table& table) {
  const Matrix& a = table.contents.real;
  if (table.labelled || a.rows() < 2 || a.columns() != a.rows() + 1) return false;
  const Numbers first = whole_numbers(table.contents, 0, 0, a.rows());
  return !first.empty() &&
         std::ranges::adjacent_find(first, [](double i, double j) { return j != i + 1; }) == first.end();
}

/// A data frame's default header would pass for an entry.
bool starts_with_column_numbers(const Table& table) {
  const Contents& cells = table.contents;
  return !table.named && cells.at(0, 0) == 0.0 && cells.at(0, 1) == 1.0 && cells.at(0, 2) == 2.0;
}

std::string describe(const Reading& reading) {
  const Matrix& a = reading.contents.real;
  constexpr std::array words{"", "a dense table", "a table with row numbers first",
                             "triplets of row, column and value", "an Abaqus export"};
  return fmt::format("{} ({} by {}; --format {})", words.at(static_cast<std::size_t>(reading.format)),
                     a.rows(), a.columns(), to_string(reading.format));
}

}  // namespace

std::string_view to_string(Format format) {
  constexpr std::array names{"auto", "table", "indexed-table", "triplets", "abaqus"};
  return names.at(static_cast<std::size_t>(format));
}

std::vector<Reading> readings_of(const Table& table, const FilePlace& file, Format format,
                                 std::optional<std::array<Index, 2>> shape) {
  const auto require = [&](std::optional<Reading> reading, const char* needs) -> std::vector<Reading> {
    if (!reading) file.fail_file(needs);
    return {std::move(*reading)};
  };
  const Reading dense{Format::table, table.contents};
  if (format == Format::table) return {dense};
  if (format == Format::triplets || (format == Format::automatic && table.entry_columns)) {
    return require(
        as_triplets(table, file, true, shape),
        "triplets need a row, a column and a value on each line, with whole indices that are in range");
  }
  if (format == Format::abaqus)
    return require(
        as_abaqus(table, file),
        "an Abaqus export needs two pairs of a node and a degree of freedom, and a value, on each line");
  if (format == Format::indexed_table) {
    if (table.contents.real.columns() < 2) file.fail_file("the table has nothing beside its row numbers");
    return {table.labelled ? dense : without_first_column(table, file)};
  }
  if (seems_indexed(table)) return {dense, without_first_column(table, file)};
  std::optional<Reading> other = as_triplets(table, file, false, {});
  if (other && other->credible && starts_with_column_numbers(table)) {
    file.fail_at(table.first_line,
                 "0, 1, 2 is ambiguous; remove it if it numbers the columns, or else give --format triplets "
                 "or --format table");
  }
  if (!other) other = as_abaqus(table, file);
  if (!other) return {dense};
  return {dense, std::move(*other)};
}

Contents columns_of_entries(const Table& table, const FilePlace& file, const Expectation& expected) {
  const Contents listed = readings_of(table, file, Format::triplets).front().contents;
  // The last rows may be zero, and so have no entry.
  const bool padded = !expected.is_part && !expected.allows_length(listed.real.rows()) &&
                      !(expected.turns(listed.real.rows()) && expected.allows_length(listed.real.columns()));
  const Index rows = std::max(listed.real.rows(), padded ? expected.rows : 0);
  check_shape(file, expected, rows, listed.real.columns());
  Entries entries{listed.imaginary.has_value()};
  listed.for_each_part([&](Index row, Index column, double real, double imaginary) {
    entries.add(row, column, real, imaginary);
  });
  return std::move(entries).finish(file, rows, listed.real.columns());
}

Contents settle(const std::vector<Reading>& readings, const FilePlace& file, std::optional<Index> rows) {
  const auto fits = [rows](const Reading& reading) { return !rows || reading.contents.real.rows() == *rows; };
  const Reading& first = readings.front();
  const Reading& second = readings.back();
  if (readings.size() == 1 || !fits(second)) return first.contents;
  if (!fits(first)) return second.contents;
  if (!second.credible) return first.contents;
  file.fail_file(fmt::format("this is ambiguous: it may be {}, or {}", describe(first), describe(second)));
}

}  // namespace gabp::runtime
