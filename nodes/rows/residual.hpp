#pragma once

#include <span>

#include "nodes/rows/rows.hpp"

namespace gabp::nodes {

/// How far ahead a product by compressed rows asks for the values of x.
inline constexpr int prefetch_entries = 48;

/// Squared norms of a residual under the rows' weights and under their guards.
struct Norms {
  double plain = 0;
  double guarded = 0;
};

inline void add_to_norms(const Rows& rows, int row, double residual, Norms& norms) {
  const double weighted = rows.weights.empty() ? residual : residual * rows.weights[row];
  const double guarded = rows.guards.empty() ? 0 : residual * rows.guards[row];
  norms.plain += weighted * weighted;
  norms.guarded += guarded * guarded;
}

inline Norms norms_of(const Rows& rows, const double* residual) {
  Norms norms;
  for (int row = 0; row < rows.count(); ++row) add_to_norms(rows, row, residual[row], norms);
  return norms;
}

/// The norms of b - A x over localized rows; `x` has the ghosts after them. Keeps the residual if given room.
Norms residual_norms(const Rows& rows, std::span<const double> b, const double* x, double* kept = nullptr);

}  // namespace gabp::nodes
