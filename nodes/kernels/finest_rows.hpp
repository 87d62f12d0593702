#pragma once

#include "nodes/kernels/sliced_rows.hpp"

namespace gabp::nodes {

/// An actor's rows of the system itself, with every digit, and perhaps rounded for a preconditioner as well.
class FinestRows {
 public:
  FinestRows(const Rows& rows, Halo by_row, bool single_precision);

  /// In the precision that the preconditioner was promised.
  template <class Real>
  [[nodiscard]] Entries<Real>& entries() {
    return std::get<Entries<Real>>(entries_);
  }

  /// y = A x, given the ghosts of x. Returns this actor's share of x . y.
  double multiply(const double* x, double* y) const;
  /// Appends a row's nonzero entries beside the diagonal, with localized columns.
  void read_row(int row, std::vector<RowEntry>& into) const;

  Slices slices;
  /// Its boundary lists slots, not rows.
  Halo halo;

 private:
  std::pair<Entries<double>, Entries<float>> entries_;
  /// Whether rounding changes no entry, as with whole numbers. Only the rounded ones are then kept.
  bool only_rounded_;
};

}  // namespace gabp::nodes
