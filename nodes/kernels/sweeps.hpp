#pragma once

#include "nodes/kernels/slices.hpp"

namespace gabp::nodes {

/// A level's matrix A = L + D + U + E (earlier rows, diagonal, later rows, ghosts), with the inverses of the
/// precisions P that a forward GaBP pass leaves. The sweep is M = (P + L) P^-1 (P + U): potentials pass
/// forward as messages, and the means are then read off backward.
///
/// `Real` is the precision of the sweep and `Outer` that of the residual and the correction around it.
template <class Real, class Outer>
struct Sweeps {
  const Slices& slices;
  const Entries<Real>& entries;
  const Real* variances;

  /// x = (P + L)^-1 r: the start of `finish_alone` or `finish_before_coarsening`.
  void pass_forward(const Outer* r, Real* x) const;
  /// x = z = M^-1 r.
  void finish_alone(Real* x, Outer* z) const;
  /// x = M^-1 r, and partial = r - (D + U) x.
  void finish_before_coarsening(const Outer* r, Real* x, Real* partial) const;

  /// Adds each row of r - A x to its parent's, given `partial` and the ghosts of x.
  void restrict_residual(const Real* partial, const Real* x, const int* parents, Real* coarse) const;
  /// Adds each parent's correction to x.
  void prolong(const Real* coarse, const int* parents, Real* x) const;
  /// z = x + M^-1 (r - A x), given the ghosts of x. Overwrites x and `scratch`.
  void smooth(const Outer* r, Real* x, Real* scratch, Outer* z) const;
};

/// y = A x, given the ghosts of x. Returns this actor's share of x . y.
template <class Stored, class Real>
double multiply(const Slices& slices, const Entries<Stored>& entries, const Real* x, Real* y);

}  // namespace gabp::nodes
