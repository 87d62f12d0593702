#pragma once

#include <array>
#include <span>

#include "nodes/formats/sell.hpp"

namespace gabp::nodes {

/// Loops over the slots of an actor's vectors. Sums are this actor's share, in double precision.
template <class Real>
struct Vectors {
  int slices;

  [[nodiscard]] double dot(const Real* x, const Real* y) const;
  /// x . y and x . z in one pass.
  [[nodiscard]] std::array<double, 2> dots(const Real* x, const Real* y, const Real* z) const;
  [[nodiscard]] double largest(const Real* x) const;
  /// The squared norm of x times the weights.
  [[nodiscard]] double weighted_square(const Real* x, const Real* weights) const;
  /// result = a x + b y, which may overwrite either.
  void combine(Real* result, double a, const Real* x, double b, const Real* y) const;
  /// x += a y. Returns the new x's squared norm.
  [[nodiscard]] double add_and_square(Real* x, double a, const Real* y) const;
  /// CG's update of x and of its direction: x += alpha p, then p = z + beta p.
  void update_direction(Real* x, double alpha, Real* p, double beta, const Real* z) const;

  /// The product of x with each of the basis vectors.
  void project(std::span<const Buffer<Real>> basis, const Real* x, double* products) const;
  /// x += factor * the sum of the basis vectors times the weights.
  void accumulate(Real* x, double factor, std::span<const Buffer<Real>> basis, const double* weights) const;
};

}  // namespace gabp::nodes
