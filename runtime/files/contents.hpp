#pragma once

#include <complex>
#include <optional>

#include "runtime/files/file_place.hpp"
#include "runtime/matrix/assembly.hpp"

namespace gabp::runtime {

/// What the caller knows about a file. It settles some ambiguities and refuses a wrong shape early.
struct Expectation {
  /// A `stream` is a matrix whose entries are not kept.
  enum class Kind { matrix, vector, columns, stream };

  Kind kind = Kind::matrix;
  /// For `Kind::columns`: the length of each, and the one that another reading of A needs.
  Index rows = 0;
  Index other_rows = rows;
  /// It is for some rows of a system. The caller judges any other length, and needs a column of row numbers.
  bool is_part = false;

  [[nodiscard]] bool allows_length(std::int64_t length) const {
    return length == rows || length == other_rows;
  }
  /// Whether a matrix of this shape is one row that stands for a column.
  [[nodiscard]] bool turns(std::int64_t its_rows) const { return its_rows == 1 && !allows_length(1); }
};

/// The matrix in a file.
struct Contents {
  Matrix real;
  /// Only if the file's numbers are complex.
  std::optional<Matrix> imaginary{};

  [[nodiscard]] std::complex<double> at(Index row, Index column) const {
    return {real.at(row, column), imaginary ? imaginary->at(row, column) : 0};
  }

  /// Calls `visit(row, column, real, 0)` for the real part's entries, and then likewise for the other's.
  template <class Visitor>
  void for_each_part(Visitor visit) const {
    for (const Matrix* part : {&real, imaginary ? &*imaginary : nullptr}) {
      if (part == nullptr) continue;
      const auto offsets = part->offsets();
      const auto indices = part->indices();
      const auto values = part->values();
      for (Index row = 0; row + 1 < std::ssize(offsets); ++row) {
        for (auto k = offsets[row]; k < offsets[row + 1]; ++k)
          visit(row, indices[k], part == &real ? values[k] : 0, part == &real ? 0 : values[k]);
      }
    }
  }
};

/// Throws unless a matrix of this shape is within the limits and is what the caller expects.
void check_shape(const FilePlace& file, const Expectation& expected, std::int64_t rows, std::int64_t columns);

/// Throws unless `bytes` more can be allocated.
void check_memory(const FilePlace& file, double bytes);

/// Collects a file's entries, whose places are valid and whose values are finite.
class Entries {
 public:
  explicit Entries(bool complex = false) : complex_{complex} {}

  void add(Index row, Index column, double real, double imaginary = 0) {
    if (real != 0) real_.add(row, column, real);
    if (imaginary != 0) imaginary_.add(row, column, imaginary);
    complex_ = complex_ || imaginary != 0;
  }
  /// For a place that a sparse format lists, which is remembered even if its value is zero.
  void list(Index row, Index column) { real_.add(row, column, 0); }
  void list_checked(const FilePlace& file, Index row, Index column, std::complex<double> value) {
    value == 0.0 ? list(row, column) : add_checked(file, row, column, value);
  }
  /// For any value.
  void add_checked(const FilePlace& file, Index row, Index column, std::complex<double> value);

  /// Names the file in any error. A symmetric matrix that is `hermitian` has its mirror images conjugated.
  Contents finish(const FilePlace& file, Index rows, Index columns, Symmetry symmetry = Symmetry::general,
                  bool hermitian = false) &&;

 private:
  MatrixBuilder real_;
  MatrixBuilder imaginary_;
  bool complex_;
};

}  // namespace gabp::runtime
