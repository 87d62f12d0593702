#include <fmt/core.h>

#include <gabp/error.hpp>
#include <gabp/files.hpp>
#include <limits>
#include <utility>

#include "runtime/files/columns.hpp"
#include "runtime/files/readers.hpp"
#include "runtime/files/text.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {
namespace {

constexpr double negligible_bytes = 1 << 20;

bool named_as_matrix_market(const std::filesystem::path& path) {
  const std::string name = lower_case(path.filename().string());
  return name.ends_with(".mtx") || name.ends_with(".mtx.gz");
}

/// The content decides the format; the name only keeps a lost banner from turning triplets into a table.
Matrix read_any(const std::filesystem::path& path, const Expectation& expected) {
  LineReader text{path};
  while (const auto line = text.next_line()) {
    const std::string start = lower_case(trimmed(*line).substr(0, 16));
    if (start.starts_with("%matrixmarket") ||
        (start.starts_with("%%") && start.find_first_not_of('%') != std::string::npos)) {
      text.put_back();
      return read_matrix_market(text, expected);
    }
    if (!is_blank_or_comment(*line)) {
      if (named_as_matrix_market(path)) {
        text.fail("the %%MatrixMarket banner is missing; if this is a dense table, name it .txt or .csv");
      }
      text.put_back();
      return read_table(text, expected);
    }
    text.count_filler(*line);
  }
  text.fail_file("the file is empty: it holds no numbers");
}

Columns dense_columns(const Matrix& a, bool row_is_column) {
  Columns columns(row_is_column ? 1 : a.columns());
  for (auto& column : columns) column.resize(row_is_column ? a.columns() : a.rows());
  const auto offsets = a.offsets();
  const auto indices = a.indices();
  const auto values = a.values();
  for (Index row = 0; row < a.rows(); ++row) {
    for (std::int64_t k = offsets[row]; k < offsets[row + 1]; ++k) {
      (row_is_column ? columns[0][indices[k]] : columns[indices[k]][row]) = values[k];
    }
  }
  return columns;
}

}  // namespace

void check_memory(const LineReader& text, double bytes) {
  if (bytes < negligible_bytes) return;
  const auto available = static_cast<double>(available_memory());
  if (bytes > available) {
    text.fail(fmt::format("the matrix needs {:.2f} GB of memory, past the limit of the {:.2f} GB available",
                          bytes / 1e9, available / 1e9));
  }
}

void check_shape(const LineReader& text, const Expectation& expected, std::int64_t rows,
                 std::int64_t columns) {
  constexpr Index limit = std::numeric_limits<Index>::max() - 1;
  if (rows > limit || columns > limit)
    text.fail(fmt::format("the size is past the limit of {} rows or columns", limit));
  if (rows == 0 || columns == 0) text.fail(fmt::format("the matrix is empty: {} x {}", rows, columns));
  if (expected.kind == Expectation::Kind::matrix) return;
  if (expected.kind == Expectation::Kind::vector && rows != 1 && columns != 1) {
    text.fail_file(
        fmt::format("expected one column or one row, but found {} rows of {} columns", rows, columns));
  }
  const std::int64_t length = rows == 1 && expected.rows != 1 ? columns : rows;
  if (expected.kind == Expectation::Kind::columns && length != expected.rows) {
    text.fail_file(fmt::format("it has length {} ({} x {}), but the matrix needs length {}", length, rows,
                               columns, expected.rows));
  }
  const double column_bytes = static_cast<double>(rows) * sizeof(double) + sizeof(std::vector<double>);
  check_memory(text, column_bytes * static_cast<double>(columns));
}

Matrix finish_matrix(const LineReader& text, MatrixBuilder entries, Index rows, Index columns,
                     Symmetry symmetry) {
  try {
    return std::move(entries).finish(rows, columns, symmetry);
  } catch (const InputError& error) {
    text.fail_file(error.what());
  }
}

Columns read_columns(const std::filesystem::path& path, Index expected_rows) {
  const Matrix a = read_any(path, {.kind = Expectation::Kind::columns, .rows = expected_rows});
  return dense_columns(a, a.rows() != expected_rows);
}

Columns read_few_columns(const std::filesystem::path& path, Index most_columns) {
  const Matrix a = read_any(path, {});
  if (a.columns() > most_columns)
    throw InputError{fmt::format("{}: it has {} columns, but may have at most {}", path.string(), a.columns(),
                                 most_columns)};
  return dense_columns(a, false);
}

}  // namespace gabp::runtime

namespace gabp {

Matrix read_matrix(const std::filesystem::path& path) {
  return runtime::read_any(path, {});
}

std::vector<double> read_vector(const std::filesystem::path& path) {
  const Matrix a = runtime::read_any(path, {.kind = runtime::Expectation::Kind::vector});
  return std::move(runtime::dense_columns(a, a.rows() == 1).front());
}

}  // namespace gabp
