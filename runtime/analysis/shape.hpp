#pragma once

#include <fmt/core.h>

#include <gabp/error.hpp>
#include <gabp/matrix.hpp>

namespace gabp::runtime {

/// What problem a system poses.
struct Shape {
  Index rows;
  Index columns;
  double ridge;

  [[nodiscard]] bool square() const { return rows == columns; }
  /// Whether success is judged by the gradient of the residual's norm.
  [[nodiscard]] bool least_squares() const { return ridge > 0 || rows > columns; }
  [[nodiscard]] bool least_norm() const { return !square() && !least_squares(); }
  /// Whether the nodes hold the matrix itself rather than the augmented one.
  [[nodiscard]] bool plain() const { return square() && ridge == 0; }

  /// Throws `InputError`, naming what needs it, unless the system is plain.
  void require_plain(const std::string& what) const {
    if (ridge > 0) throw InputError{what + " does not apply with --ridge"};
    if (!square())
      throw InputError{
          fmt::format("{} needs a square matrix, but this one is {} by {}", what, rows, columns)};
  }
};

inline void check_index(const char* name, Index index, Index count) {
  if (index < 0 || index >= count)
    throw InputError{fmt::format("{} {} is out of range: the matrix has {}", name, index, count)};
}

inline void check_same_shape(const Matrix& a, Index rows, Index columns) {
  if (a.rows() == rows && a.columns() == columns) return;
  throw InputError{fmt::format("the new matrix is {} by {}, but the solver's is {} by {}", a.rows(),
                               a.columns(), rows, columns)};
}

}  // namespace gabp::runtime
