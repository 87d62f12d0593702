#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "runtime/analysis/symmetry.hpp"

namespace gabp::runtime {

/// Of a row's magnitudes.
inline constexpr double summing_error = 1e-13;

/// How far a diagonal outweighs the rest of its row, given the sum of all the magnitudes; zero if rounding
/// alone could make it so.
inline double margin_of(double diagonal, double weight) {
  const double margin = diagonal - (weight - diagonal);
  return std::abs(margin) <= summing_error * weight ? 0 : margin;
}

/// What one parallel pass over a matrix tells. Each is a sum over the rows, or follows from such sums, so
/// whoever holds some of the rows can find their share.
struct Facts {
  /// Each row's largest magnitude.
  nodes::Buffer<double> row_sizes;
  /// Of each row's `margin_of`. Empty unless all are positive.
  nodes::Buffer<double> inverse_margins;
  /// Empty unless the matrix is square and in memory.
  nodes::Buffer<double> diagonal;
  std::int64_t rows = 0;
  double largest = 0;
  /// Among rows that are not empty.
  double smallest_row = HUGE_VAL;

  // The rest is for square matrices.
  Asymmetry asymmetry;
  /// Symmetric but for rounding, which is as good for a Krylov method.
  bool nearly_symmetric = false;
  std::int64_t off_diagonals = 0;
  /// Rows that hold only their diagonal, as fixed boundary values do. Their sign and size are arbitrary.
  std::vector<Index> diagonal_rows;
  /// Among the other rows.
  std::int64_t positive_diagonals = 0;
  std::int64_t negative_diagonals = 0;
  /// Not counting empty rows.
  std::int64_t zero_diagonals = 0;
  /// Rows whose diagonal about matches or outweighs the rest, and those where it clearly outweighs it.
  std::int64_t dominant_rows = 0;
  std::int64_t damped_rows = 0;
  /// Rows with a positive margin, and those with none below zero.
  std::int64_t strictly_dominant_rows = 0;
  std::int64_t weakly_dominant_rows = 0;
  /// Rows whose diagonal is their largest entry.
  std::int64_t leading_diagonals = 0;
  /// Rows whose diagonal the rest clearly outweighs.
  std::int64_t heavy_rows = 0;
  /// Rows that add up to zero, as a graph Laplacian's do, and those that nearly do, as a mesh's inner ones.
  std::int64_t balanced_rows = 0;
  std::int64_t nearly_balanced_rows = 0;
  /// Rows whose sum clearly has the other sign than their diagonal, as in Helmholtz's equation.
  std::int64_t overdrawn_rows = 0;
  /// The binary exponents of the rows' slacks: of each row's sum over its diagonal, in magnitude, and kept
  /// between 2^-30 and 1.
  std::int64_t slack_exponents = 0;
  /// Entries so far from the diagonal that a division in file order would probably cut them.
  std::int64_t far_entries = 0;

  /// The members that are plain sums.
  static constexpr auto counts() {
    return std::array{&Facts::rows,
                      &Facts::off_diagonals,
                      &Facts::positive_diagonals,
                      &Facts::negative_diagonals,
                      &Facts::dominant_rows,
                      &Facts::damped_rows,
                      &Facts::balanced_rows,
                      &Facts::nearly_balanced_rows,
                      &Facts::leading_diagonals,
                      &Facts::heavy_rows,
                      &Facts::zero_diagonals,
                      &Facts::far_entries,
                      &Facts::overdrawn_rows,
                      &Facts::slack_exponents,
                      &Facts::strictly_dominant_rows,
                      &Facts::weakly_dominant_rows};
  }
  Facts& operator+=(const Facts& part);

  /// Whether so many rows describe the matrix.
  [[nodiscard]] bool mostly(std::int64_t count) const;
  /// Whether the given order is not worth keeping.
  [[nodiscard]] bool has_far_entries() const;
  [[nodiscard]] double far_share() const {
    return off_diagonals == 0 ? 0 : static_cast<double>(far_entries) / static_cast<double>(off_diagonals);
  }
  [[nodiscard]] bool symmetric_pattern() const { return asymmetry.pattern == 0; }
  [[nodiscard]] bool symmetric() const { return symmetric_pattern() && asymmetry.values == 0; }
  /// Whether the diagonal allows the matrix to be definite, or semidefinite.
  [[nodiscard]] bool one_signed() const {
    return zero_diagonals == 0 && std::min(positive_diagonals, negative_diagonals) == 0;
  }
  /// The same, unless a constant vector shows that it is not.
  [[nodiscard]] bool may_be_definite() const {
    return one_signed() && !(nearly_symmetric && mostly(overdrawn_rows));
  }
  /// Whether it may be [H, B'; B, -C] in some order, with a definite H and a semidefinite C.
  [[nodiscard]] bool may_be_saddle_point() const {
    return nearly_symmetric && !one_signed() && 2 * zero_diagonals <= rows && !mostly(dominant_rows);
  }
  /// Whether most rows far outweigh their diagonal, as in elasticity and equations of fourth order.
  [[nodiscard]] bool like_a_structure() const { return 2 * heavy_rows > rows; }
  /// Whether a constant vector is nearly a null vector, even if the diagonal is not dominant.
  [[nodiscard]] bool keeps_constants() const { return 2 * nearly_balanced_rows > rows; }
  /// The geometric mean of the slacks. Information fades within about its inverse root, in edges.
  [[nodiscard]] double slack() const {
    return std::exp2(static_cast<double>(slack_exponents) / static_cast<double>(rows) + 0.5);
  }
  /// Whether a few sweeps are likely to be enough.
  [[nodiscard]] bool strongly_damped() const;
  /// A power of two that brings the entries near 1, negative if most of the diagonal is.
  [[nodiscard]] double unit() const;
};

/// Several threads read the source at once.
Facts facts_of(const RowSource& a, Engine& engine);

/// Where a block's parts of the arrays in `Facts` go. Each may be null.
struct RowFacts {
  double* sizes = nullptr;
  double* inverse_margins = nullptr;
  double* diagonal = nullptr;
};
/// One block's share of the sums.
Facts facts_of(const RowBlock& block, Index all_rows, bool square, RowFacts rows = {});

/// That of the facts, if they have it.
nodes::Buffer<double> diagonal_of(const RowSource& a, const Facts& facts);

/// The columns that are dominant, and those that are heavy, as `Facts` counts rows.
struct ColumnDominance {
  std::int64_t dominant = 0;
  std::int64_t heavy = 0;
};

/// After scaling the rows by `factors`, if there are any. A diagonal row can be weighed to suit its column.
ColumnDominance column_dominance(const RowSource& a, const Facts& facts,
                                 std::span<const double> factors = {});

/// A power of two whose product with `size` is near 1; 1 for a size of 0.
inline double inverse_power_of_two(double size) {
  return size > 0 ? std::ldexp(1.0, -std::clamp(std::ilogb(size), -1020, 1020)) : 1;
}

}  // namespace gabp::runtime
