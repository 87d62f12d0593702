#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "nodes/junction/blas.hpp"
#include "nodes/support/buffer.hpp"

namespace gabp::nodes {

/// A view of a dense matrix in blocks of columns. If it is `triangular`, each block leaves out the rows above
/// its first column, which nearly halves a symmetric matrix. Otherwise there is one block.
struct Panel {
  static constexpr int width = 256;

  double* data;
  int rows;
  int columns;
  bool triangular;

  [[nodiscard]] int block_start(int j) const { return triangular ? j / width * width : 0; }
  [[nodiscard]] int block_end(int j) const {
    return triangular ? std::min(block_start(j) + width, columns) : columns;
  }
  /// The stored numbers before column j.
  [[nodiscard]] std::size_t offset(int j) const {
    const std::size_t first = block_start(j);
    return first * (rows + width / 2 - first / 2) + (j - first) * (rows - first);
  }
  /// To be indexed by row, from the block's start on.
  [[nodiscard]] double* column(int j) const { return data + (offset(j) - block_start(j)); }
  /// Columns of one block, from a row down.
  [[nodiscard]] Dense part(int row, int first, int end) const {
    return {column(first) + row, rows - row, end - first, rows - block_start(first)};
  }
  [[nodiscard]] Dense whole() const { return part(0, 0, columns); }
};

/// What one clique tells another about the variables that they share. On the way up it is the precisions that
/// numerical analysts call a contribution block.
struct CliqueMessage {
  Buffer<int> rows{};
  /// Empty if they are the same as the rows.
  Buffer<int> columns{};
  /// So many of the first rows and columns found no stable pivot. The others ascend.
  int delayed = 0;
  Buffer<double> values{};

  [[nodiscard]] int size() const { return static_cast<int>(rows.size()); }
  [[nodiscard]] const Buffer<int>& column_labels() const { return columns.empty() ? rows : columns; }
  [[nodiscard]] Panel precisions() { return {values.data(), size(), size(), columns.empty()}; }
};

/// Turns two standard normal numbers into a sample whose precision is a definite 2 by 2 pivot.
inline void divide_by_root(double first_pivot, double coupling, double second_pivot, double& first,
                           double& second) {
  second /= std::sqrt(std::abs(second_pivot - coupling * coupling / first_pivot));
  first = first / std::sqrt(std::abs(first_pivot)) - coupling / first_pivot * second;
}

/// A clique's part of the factor: its frontal matrix after `pivots` rows and columns have been eliminated.
struct Front {
  /// Labels, with the pivots first. `columns` is empty for a symmetric matrix.
  Buffer<int> rows;
  Buffer<int> columns;
  /// The rows and columns that have all of their entries, and so may be pivots.
  int fully_summed = 0;
  int pivots = 0;
  /// Their columns: L, and for L U also the square part of U.
  Buffer<double> lower_values;
  /// For L U: the rest of the pivots' rows.
  Buffer<double> upper_values;
  /// For L D L': each pivot, then its coupling to the next if they make a 2 by 2 pivot. A null pivot has two
  /// zeros. Empty for L U, and where L is Cholesky's factor.
  Buffer<double> diagonal;
  /// Not counting the null ones.
  double smallest_pivot = HUGE_VAL;
  double largest_pivot = 0;
  /// The places of the pivots that are zero but for rounding.
  Buffer<int> null_pivots;

  [[nodiscard]] int size() const { return static_cast<int>(rows.size()); }
  [[nodiscard]] bool symmetric() const { return columns.empty(); }
  [[nodiscard]] bool cholesky() const { return symmetric() && diagonal.empty(); }
  [[nodiscard]] const Buffer<int>& column_labels() const { return symmetric() ? rows : columns; }
  [[nodiscard]] Panel lower() { return {lower_values.data(), size(), fully_summed, symmetric()}; }
  [[nodiscard]] Dense upper() { return {upper_values.data(), pivots, size() - pivots}; }
  [[nodiscard]] blas::Triangle lower_triangle() const {
    return cholesky() ? blas::Triangle::lower : blas::Triangle::unit_lower;
  }
  [[nodiscard]] std::size_t bytes() const {
    return sizeof(double) * (lower_values.size() + upper_values.size() + diagonal.size());
  }

  void forget_pivots() {
    pivots = 0;
    diagonal.clear();
    null_pivots.clear();
    smallest_pivot = HUGE_VAL;
    largest_pivot = 0;
  }
  void note_pivot(double magnitude) {
    smallest_pivot = std::min(smallest_pivot, magnitude);
    largest_pivot = std::max(largest_pivot, magnitude);
  }

  /// Multiplies a value for each pivot by the inverse of D, which is zero at a null pivot.
  void divide_by_diagonal(double* values) const {
    for (std::size_t k = 0; 2 * k < diagonal.size(); ++k) {
      const double* d = &diagonal[2 * k];
      if (d[1] == 0) {
        values[k] = d[0] == 0 ? 0 : values[k] / d[0];
        continue;
      }
      const double determinant = d[0] * d[2] - d[1] * d[1];
      const double first = (d[2] * values[k] - d[1] * values[k + 1]) / determinant;
      values[k + 1] = (d[0] * values[k + 1] - d[1] * values[k]) / determinant;
      values[k++] = first;
    }
  }
  /// The same by a root of a definite D.
  void divide_by_root_of_diagonal(double* values) const {
    for (std::size_t k = 0; 2 * k < diagonal.size(); ++k) {
      const double* d = &diagonal[2 * k];
      if (d[1] == 0) {
        values[k] /= std::sqrt(std::abs(d[0]));
      } else {
        divide_by_root(d[0], d[1], d[2], values[k], values[k + 1]);
        ++k;
      }
    }
  }
};

}  // namespace gabp::nodes
