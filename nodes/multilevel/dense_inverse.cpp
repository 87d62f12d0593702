#include "nodes/multilevel/dense_inverse.hpp"

#include <Eigen/QR>
#include <cmath>

namespace gabp::nodes {
namespace {

// Sums over many fine rows leave noise of about this size where a Laplacian's zero eigenvalue should be.
constexpr double rank_threshold = 1e-11;

}  // namespace

Buffer<double> dense_inverse(const Rows& rows) {
  const int count = rows.count();
  Eigen::VectorXd scale(count);
  for (int row = 0; row < count; ++row) {
    scale[row] = rows.diagonal[row] == 0 ? 1 : 1 / std::sqrt(std::abs(rows.diagonal[row]));
  }
  Eigen::MatrixXd matrix = Eigen::MatrixXd::Zero(count, count);
  for (int row = 0; row < count; ++row) {
    matrix(row, row) = scale[row] * rows.diagonal[row] * scale[row];
    for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k) {
      matrix(row, rows.columns[k]) += scale[row] * rows.values[k] * scale[rows.columns[k]];
    }
  }
  Eigen::CompleteOrthogonalDecomposition<Eigen::MatrixXd> factors(count, count);
  factors.setThreshold(rank_threshold);
  factors.compute(matrix);
  const Eigen::MatrixXd inverse = factors.pseudoInverse();
  Buffer<double> result(inverse.size());
  Eigen::Map<Eigen::MatrixXd>(result.data(), count, count) =
      scale.asDiagonal() * inverse * scale.asDiagonal();
  return result;
}

}  // namespace gabp::nodes
