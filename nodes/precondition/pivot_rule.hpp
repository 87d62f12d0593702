#pragma once

#include <limits>
#include <type_traits>

#include "gabp/v1/recipe.pb.h"
#include "nodes/formats/lanes.hpp"

namespace gabp::nodes {

// T is a number or a pack of them.
template <class T>
GABP_INLINE T larger(const T& a, const T& b) {
  return where(a > b, a, b);
}

template <class T>
GABP_INLINE T magnitude(const T& a) {
  return larger(a, -a);
}

/// What a forward pass knows of a row when it comes to its pivot.
template <class T>
struct PivotTerms {
  T diagonal;
  /// The sum of GaBP's precision messages from the earlier rows: of A_ik A_ki / P_k.
  T messages{};
  /// The size of the entries that eliminating those rows would have added to this one. For smoothers only.
  T dropped_fill{};
  /// Sums of magnitudes: of the entries for earlier rows, for later ones, and for rows outside the sweep.
  T earlier{};
  T later{};
  T outer{};
};

/// The pivots P of the sweep M = (P + L) P^-1 (P + U), whatever the storage: those of diagonal ILU, or A's
/// diagonal for Gauss-Seidel, with diagonal compensation where the sweep would be unstable or a poor
/// smoother.
template <class Real>
class PivotRule {
 public:
  explicit PivotRule(const v1::Setup& setup)
      : takes_messages{setup.preconditioner() == v1::PRECONDITIONER_DILU},
        smooths{takes_messages && setup.coarsening() != v1::COARSENING_NONE},
        definite_{setup.symmetric() && setup.positive_diagonal()},
        compensation_{setup.compensate() ? Real{1} : Real{0}},
        dominance_slack_{static_cast<Real>(setup.dominance_slack())} {}

  /// Zero for an empty row.
  template <class T>
  GABP_INLINE T inverse_pivot(const PivotTerms<T>& row) const {
    const T weight = row.earlier + row.later + row.outer;
    T pivot = takes_messages ? row.diagonal - row.messages : row.diagonal;
    if (smooths) pivot += fill_share * row.dropped_fill;
    // The messages are sure to help only under diagonal dominance, and a sweep without them converges on any
    // definite matrix.
    if (definite_) pivot = where(weight > dominance_slack_ * row.diagonal, row.diagonal, pivot);
    pivot += outer_share * compensation_ * where(T{} > row.diagonal, -row.outer, row.outer);

    // The backward pass divides the later entries by the pivot, so a far smaller one would blow it up.
    const T bound = compensation_ * (row.later + row.outer);
    const T size = larger(magnitude(row.diagonal), compensation_ * weight);
    if (definite_) {
      pivot = where(pivot > cancelled * size, larger(pivot, where(row.diagonal > bound, bound, row.diagonal)),
                    row.diagonal);
    } else {
      const T sound =
          where(magnitude(pivot) > cancelled * size, pivot, where(row.diagonal > T{}, size, -size));
      pivot = larger(magnitude(sound), bound / 2);
      pivot = where(sound > T{}, pivot, -pivot);
    }
    return where(magnitude(pivot) > std::numeric_limits<Real>::min(), 1 / pivot, 0 * pivot);
  }

  /// Which terms the rule reads: `messages`, and `dropped_fill`.
  bool takes_messages;
  bool smooths;

  // Dropping all fill makes the sweep overshoot on rough coefficients, and stop smoothing.
  static constexpr Real fill_share = 0.1;
  // Rows on either side of an edge between actors move at once, and overshoot likewise.
  static constexpr Real outer_share = 0.35;
  // A pivot that has cancelled to this share of its row, as a Laplacian's last does, is rounding error.
  static constexpr Real cancelled = std::is_same_v<Real, float> ? 1e-5 : 1e-10;

 private:
  bool definite_;
  Real compensation_;
  Real dominance_slack_;
};

}  // namespace gabp::nodes
