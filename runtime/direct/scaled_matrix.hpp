#pragma once

#include <optional>

#include "gabp/v1/recipe.pb.h"
#include "runtime/analysis/matching.hpp"
#include "runtime/analysis/row_source.hpp"

namespace gabp::runtime {

/// The square matrix that is factored: the given one with its equations matched to unknowns, and scaled by
/// powers of two so that its entries are about 1 at most. Entries that have become zero stay in its pattern.
struct ScaledMatrix {
  /// `equations`, if given, is the order to keep them in, whatever the matching says. `known` is A's
  /// matching as a nonsymmetric matrix.
  ScaledMatrix(const Matrix& a, const v1::Setup& setup, const nodes::Buffer<Index>* equations = nullptr,
               const std::optional<Matching>& known = {});

  [[nodiscard]] Index size() const { return by_rows.rows(); }
  [[nodiscard]] Index row_of(Index equation) const {
    return rows_of_equations.empty() ? equation : rows_of_equations[equation];
  }
  [[nodiscard]] bool stores(Index row, Index column) const;
  /// Takes an entry as it is given, and says where it went.
  std::pair<Index, Index> set(Index equation, Index unknown, double value);
  /// A matching's scaling can grow exponentially along a chain, and a null vector then has no digits in the
  /// user's units. If it has, this scales the symmetric matrix `a` anew with no such growth, and returns
  /// true.
  bool flatten(const Matrix& a, Index unknowns);
  /// Scales the first so many rows and columns up by a factor, and the others down.
  void tilt(Index first_count, double factor);
  void take(Matrix scaled);
  /// With its changes and its zeros.
  [[nodiscard]] Matrix whole() const;

  /// Calls `visit(other)` for the variables that share an entry with this one, itself too, and perhaps twice.
  template <class Visitor>
  void for_each_neighbour(Index variable, Visitor visit) const {
    for (const MatrixSource* side : {&by_rows, by_columns ? &*by_columns : nullptr}) {
      if (side == nullptr) continue;
      const RowBlock line = side->read(variable, variable + 1);
      std::for_each(line.indices + line.offsets[0], line.indices + line.offsets[1], visit);
    }
  }

  /// By equation, and by unknown.
  nodes::Buffer<double> row_scale;
  nodes::Buffer<double> column_scale;
  /// Each row's equation, and the reverse; empty where they are in order.
  nodes::Buffer<Index> equations_of_rows;
  nodes::Buffer<Index> rows_of_equations;
  /// In a symmetric matrix, the variable that each may need for a 2 by 2 pivot, or itself. Empty if none
  /// does.
  nodes::Buffer<Index> partners;
  bool symmetric;
  MatrixSource by_rows;
  /// The transpose, unless the matrix is symmetric.
  std::optional<MatrixSource> by_columns;
};

}  // namespace gabp::runtime
