#pragma once

#include "nodes/kernels/sliced_rows.hpp"

namespace gabp::nodes {

/// An actor's rows of the system itself, with every digit, and perhaps rounded for a preconditioner as well.
class FinestRows : public SlicedRows<double> {
 public:
  using SlicedRows::SlicedRows;

  /// Rounds the entries to single precision. If that changes none, as with whole numbers, `entries` is
  /// emptied.
  const Entries<float>& narrow();

  /// y = A x, given the ghosts of x. Returns this actor's share of x . y.
  double multiply(const double* x, double* y) const;
  /// Appends a row's nonzero entries beside the diagonal, with localized columns.
  void read_row(int row, std::vector<RowEntry>& into) const;

 private:
  Entries<float> narrowed_;
  bool only_narrowed_ = false;
};

}  // namespace gabp::nodes
