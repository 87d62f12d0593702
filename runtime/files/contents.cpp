#include "runtime/files/contents.hpp"

#include <limits>

#include "runtime/support/machine.hpp"

namespace gabp::runtime {
namespace {

constexpr double negligible_bytes = 1 << 20;

}  // namespace

void check_memory(const FilePlace& file, double bytes) {
  if (bytes < negligible_bytes) return;
  const auto available = static_cast<double>(available_memory());
  if (bytes > available) {
    file.fail(fmt::format("the matrix needs {:.2f} GB of memory, past the limit of the {:.2f} GB available",
                          bytes / 1e9, available / 1e9));
  }
}

void check_shape(const FilePlace& file, const Expectation& expected, std::int64_t rows,
                 std::int64_t columns) {
  constexpr Index limit = std::numeric_limits<Index>::max() - 1;
  if (rows > limit || columns > limit)
    file.fail(fmt::format("the size is past the limit of {} rows or columns", limit));
  if (rows == 0 || columns == 0) file.fail(fmt::format("the matrix is empty: {} x {}", rows, columns));
  // A system also needs its b and x.
  if (expected.kind == Expectation::Kind::matrix || expected.kind == Expectation::Kind::stream)
    return check_memory(file, 16.0 * static_cast<double>(rows) + 8.0 * static_cast<double>(columns));
  if (expected.kind == Expectation::Kind::vector && rows != 1 && columns != 1) {
    file.fail_file(
        fmt::format("expected one column or one row, but found {} rows of {} columns", rows, columns));
  }
  const std::int64_t length = expected.turns(rows) ? columns : rows;
  if (expected.kind == Expectation::Kind::columns && !expected.is_part && !expected.allows_length(length)) {
    file.fail_file(fmt::format("it has length {} ({} x {}), but the matrix needs length {}", length, rows,
                               columns, expected.rows));
  }
  const double column_bytes = static_cast<double>(rows) * sizeof(double) + sizeof(std::vector<double>);
  check_memory(file, column_bytes * static_cast<double>(columns));
}

void Entries::add_checked(const FilePlace& file, Index row, Index column, std::complex<double> value) {
  if (!std::isfinite(value.real()) || !std::isfinite(value.imag()))
    file.fail(fmt::format("the value at row {}, column {} (counted from 1) is not a finite number", row + 1,
                          column + 1));
  add(row, column, value.real(), value.imag());
}

Contents Entries::finish(const FilePlace& file, Index rows, Index columns, Symmetry symmetry,
                         bool hermitian) && {
  try {
    Contents contents{std::move(real_).finish(rows, columns, symmetry)};
    if (complex_)
      contents.imaginary = std::move(imaginary_).finish(rows, columns, hermitian ? Symmetry::skew : symmetry);
    return contents;
  } catch (const InputError& error) {
    file.fail_file(error.what());
  }
}

}  // namespace gabp::runtime
