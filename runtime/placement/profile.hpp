#pragma once

#include <algorithm>
#include <cmath>
#include <gabp/matrix.hpp>
#include <vector>

#include "nodes/support/buffer.hpp"
#include "runtime/engine/engine.hpp"

namespace gabp::runtime {

/// How far the rest of a row may outweigh its diagonal while it counts as dominant, and before it is unruly.
inline constexpr double dominance_slack = 1.1;
inline constexpr double unruly_excess = 2;
/// What holds for this share of the rows is taken to describe the matrix.
inline constexpr double most_rows = 0.9;

/// What one parallel pass over a matrix tells: enough to choose a method, a scaling and an order.
struct Profile {
  /// Each row's largest magnitude.
  nodes::Buffer<double> row_sizes;
  Index rows = 0;
  double largest = 0;
  /// Among rows that are not empty.
  double smallest_row = 0;

  // The rest is for square matrices.
  bool symmetric = false;
  /// Symmetric but for rounding, which is as good for a Krylov method.
  bool nearly_symmetric = false;
  bool symmetric_pattern = false;
  std::int64_t off_diagonals = 0;
  /// Rows that hold only their diagonal, as fixed boundary values do. Their sign and size are arbitrary.
  std::vector<Index> lone_rows;
  /// Among the other rows.
  std::int64_t positive_diagonals = 0;
  std::int64_t negative_diagonals = 0;
  /// Not counting empty rows.
  std::int64_t zero_diagonals = 0;
  /// Rows whose diagonal about matches or outweighs the rest, and those where it clearly outweighs it.
  std::int64_t dominant_rows = 0;
  std::int64_t damped_rows = 0;
  /// Rows whose diagonal is their largest entry.
  std::int64_t leading_diagonals = 0;
  /// Rows whose diagonal the rest clearly outweighs.
  std::int64_t unruly_rows = 0;
  /// Rows that add up to zero, as a graph Laplacian's do, and those that nearly do, as a mesh's inner ones.
  std::int64_t balanced_rows = 0;
  std::int64_t nearly_balanced_rows = 0;
  /// Entries so far from the diagonal that a division in file order would probably cut them.
  std::int64_t far_entries = 0;

  /// Whether the diagonal allows the matrix to be definite, or semidefinite.
  [[nodiscard]] bool one_signed() const {
    return zero_diagonals == 0 && std::min(positive_diagonals, negative_diagonals) == 0;
  }
  /// Whether a constant vector is nearly a null vector, even if the diagonal is not dominant.
  [[nodiscard]] bool keeps_constants() const { return 2 * nearly_balanced_rows > rows; }
  /// A power of two that brings the entries near 1, negative if most of the diagonal is.
  [[nodiscard]] double unit() const;
};

Profile profile_of(const Matrix& a, Engine& engine);

/// A power of two whose product with `size` is near 1; 1 for a size of 0.
inline double inverse_power_of_two(double size) {
  return size > 0 ? std::ldexp(1.0, -std::clamp(std::ilogb(size), -1020, 1020)) : 1;
}

}  // namespace gabp::runtime
