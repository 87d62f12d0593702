#pragma once

#include <cstdint>
#include <gabp/matrix.hpp>
#include <optional>

#include "runtime/files/line_reader.hpp"
#include "runtime/matrix/assembly.hpp"

namespace gabp::runtime {

/// What the caller knows about a file. It settles some ambiguities and refuses a wrong shape early.
struct Expectation {
  enum class Kind { matrix, vector, columns };
  Kind kind = Kind::matrix;
  /// The length of each column, for `Kind::columns`.
  Index rows = 0;
};

/// Throws unless a matrix of this shape is within the limits and is what the caller expects.
void check_shape(const LineReader& text, const Expectation& expected, std::int64_t rows,
                 std::int64_t columns);

/// Throws unless `bytes` more can be allocated.
void check_memory(const LineReader& text, double bytes);

/// Builds the matrix, naming the file in any error.
Matrix finish_matrix(const LineReader& text, MatrixBuilder entries, Index rows, Index columns,
                     Symmetry symmetry);

/// Reads from the banner on.
Matrix read_matrix_market(LineReader& text, const Expectation& expected);

/// Reads a dense table: CSV, TSV or plain columns.
Matrix read_table(LineReader& text, const Expectation& expected);

}  // namespace gabp::runtime
