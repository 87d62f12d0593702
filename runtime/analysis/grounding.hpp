#pragma once

#include <limits>

#include "runtime/analysis/facts.hpp"

namespace gabp::runtime {

/// Null vectors that are constant on a part of the graph and zero elsewhere. No two parts overlap.
class ConstantModes {
 public:
  ConstantModes() = default;
  /// Each variable's part, named by any number below their count, or -1.
  explicit ConstantModes(nodes::Buffer<Index> parts);

  [[nodiscard]] Index count() const { return static_cast<Index>(sizes_.size()); }
  /// Subtracts each part's mean, and returns the norm of what that took away.
  double remove_from(std::span<double> values) const;

 private:
  nodes::Buffer<Index> parts_;
  std::vector<Index> sizes_;
};

/// What the graph of a square matrix shows of its null space.
struct Grounding {
  /// From parts whose columns add up to zero, and from empty rows: what no x can fit of b.
  ConstantModes left;
  /// From parts whose rows add up to zero, and from empty columns: what leaves A x unchanged.
  ConstantModes right;
  /// Whether A is weakly chained diagonally dominant: rows and columns are dominant, and strong edges lead
  /// from every row to one that is clearly so. Then no region floats on weak edges, unseen by a hierarchy.
  bool chained = false;
};

/// Unless the facts are `current`, the rows have changed since.
Grounding grounding_of(const RowSource& a, const Facts& facts, bool symmetric, bool current);

inline double margin_of(const RowBlock& rows, Index row) {
  double weight = 0;
  double diagonal = 0;
  for (auto k = rows.start_of(row), end = rows.start_of(row + 1); k < end; ++k) {
    weight += std::abs(rows.values[k]);
    diagonal = rows.indices[k] == row ? std::abs(rows.values[k]) : diagonal;
  }
  return margin_of(diagonal, weight);
}

/// Whether a row with this margin holds its strong neighbours in place.
inline bool grounds(const RowBlock& rows, Index row, double margin, double strong) {
  return margin >= strong || (margin > 0 && rows.start_of(row + 1) - rows.start_of(row) == 1);
}

/// What rounding usually leaves of a row's terms.
inline constexpr double usual_rounding = std::numeric_limits<double>::epsilon() / 4;

/// A row's residual, or what rounding may have hidden of it, given the sum of its terms' magnitudes.
inline double uncertain_residual(double residual, double terms) {
  return std::max(std::abs(residual), usual_rounding * terms);
}

/// A row's share of Varah's bound, from its residual and the sum of its terms' magnitudes.
inline double error_bound_of(const RowBlock& rows, Index row, double residual, double terms) {
  const double margin = margin_of(rows, row);
  return margin > 0 ? uncertain_residual(residual, terms) / margin : HUGE_VAL;
}

}  // namespace gabp::runtime
