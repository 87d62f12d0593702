#pragma once

#include "nodes/peer/boundary.hpp"
#include "runtime/analysis/blocks.hpp"
#include "runtime/peer/own_rows.hpp"

namespace gabp::runtime {

/// A peer's rows, divided into the square block of its own columns and the couplings to the others'.
struct OwnBlock {
  /// The boundary takes in those of the ascending `wanted` rows that are owned. The seed decides the probe.
  OwnBlock(OwnRows own, std::span<const Index> wanted, std::uint64_t seed);

  [[nodiscard]] Index size() const { return static_cast<Index>(rows.numbers.size()); }
  [[nodiscard]] nodes::Values on_boundary(std::span<const double> whole) const;
  /// b + load - A_II x, as exact as twice the precision makes it.
  [[nodiscard]] nodes::Values defect(nodes::Side side, std::span<const double> x,
                                     const nodes::Values& load) const;
  /// Measures the true residual of x with the others' `foreign` values, and returns it on the boundary.
  nodes::Values measure(nodes::Side side, std::span<const double> x, const nodes::Values& foreign,
                        wire::Measures& measures) const;
  /// The same from the boundary alone, which leaves out the errors of solving with A_II.
  nodes::Values measure_boundary(const nodes::Estimate& estimate, const nodes::Values& foreign,
                                 wire::Measures& measures) const;

  OwnRows rows;
  /// A_II, numbered by places among the own rows.
  Matrix inner;
  std::shared_ptr<const nodes::Boundary> boundary;
  Blocks pieces;
  /// The place of each row of the boundary.
  std::vector<Index> boundary_places;
  /// Each row's largest magnitude, and a random multiple of that.
  nodes::Values scales;
  nodes::Values probe;
};

/// Without overflow or underflow.
double euclidean_norm(std::span<const double> values);

}  // namespace gabp::runtime
