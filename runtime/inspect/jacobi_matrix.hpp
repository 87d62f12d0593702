#pragma once

#include <gabp/matrix.hpp>
#include <optional>
#include <vector>

#include "nodes/support/sums.hpp"
#include "runtime/matrix/storage.hpp"

namespace gabp::runtime {

/// Compressed rows whose values are ours to change.
using WorkMatrix = detail::MatrixStorage;

/// The diagonal, or none unless A is square with no zero on it.
std::optional<std::vector<double>> full_diagonal(const Matrix& a);

/// J = I - D^-1 A. Given `component`, only the entries within a component, which keep all eigenvalues.
WorkMatrix jacobi_matrix(const Matrix& a, const std::vector<double>& diagonal,
                         const std::vector<Index>& component = {});

/// How a diagonal similarity makes a matrix symmetric, in natural logarithms.
struct Similarity {
  /// The largest relative error left in an entry.
  double mismatch = 0;
  /// The range of the scale factors.
  double spread = 0;
};

/// Makes `m` symmetric by a diagonal similarity, or leaves it as it is if there is none.
std::optional<Similarity> symmetrise(WorkMatrix& m);

/// product = m x
void apply(const WorkMatrix& m, const std::vector<double>& x, std::vector<double>& product);

using nodes::dot;

/// How many products with `m` an iteration may take, so that it lasts about a second at most.
int affordable_products(const WorkMatrix& m);

}  // namespace gabp::runtime
