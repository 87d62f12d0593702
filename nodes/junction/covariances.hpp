#pragma once

#include "nodes/junction/dense_work.hpp"

namespace gabp::nodes {

/// The downward rule for covariances, which numerical analysts call selected inversion: the inverse of the
/// matrix on one front. Its rows are the front's columns, and its columns are the front's rows.
class Covariances {
 public:
  /// `shared` is the inverse on the rows and columns past the pivots, as the parent sent it.
  Covariances(Front& front, Buffer<double> shared, DenseWork& work);

  [[nodiscard]] double at(int i, int j) const {
    return j < pivots_ ? left_(i, j) : i < pivots_ ? top_(i, j - pivots_) : shared_(i - pivots_, j - pivots_);
  }
  /// These rows and columns, column by column.
  [[nodiscard]] Buffer<double> on(std::span<const int> rows, std::span<const int> columns,
                                  DenseWork& work) const;

 private:
  int pivots_;
  Buffer<double> shared_values_;
  Buffer<double> values_;
  Dense shared_;
  /// The pivots' columns, and the rest of their rows.
  Dense left_;
  Dense top_;
};

}  // namespace gabp::nodes
