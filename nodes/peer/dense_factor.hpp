#pragma once

#include <vector>

#include "nodes/junction/blas.hpp"
#include "nodes/support/buffer.hpp"

namespace gabp::nodes {

/// A small square matrix, factored by Cholesky's method if it is symmetric and positive definite, and
/// otherwise as L U.
class DenseFactor {
 public:
  /// `fill(a, lower)` writes the matrix, or at least its lower triangle if told so. It may be called twice.
  template <class Fill>
  DenseFactor(int size, bool known_symmetric, Fill fill)
      : size_{size}, values_(static_cast<std::size_t>(size) * size) {
    fill(view(), known_symmetric);
    if (known_symmetric || is_symmetric()) {
      if ((regular_ = factor_by_cholesky(view()))) return;
      fill(view(), false);
    }
    factor_by_lu();
  }

  [[nodiscard]] bool regular() const { return regular_; }
  [[nodiscard]] bool definite() const { return regular_ && swaps_.empty(); }
  /// In place. With fewer rows than the matrix, `b` is the last rows of right-hand sides that are zero above,
  /// and becomes the last rows of their solutions.
  void solve(Dense b);
  /// By columns.
  Buffer<double> inverse();

 private:
  Dense view() { return {values_.data(), size_, size_}; }
  bool is_symmetric();
  static bool factor_by_cholesky(Dense a);
  void factor_by_lu();

  int size_;
  Buffer<double> values_;
  /// Empty under Cholesky's method.
  std::vector<int> swaps_;
  std::vector<double> row_scales_;
  bool regular_ = false;
};

}  // namespace gabp::nodes
