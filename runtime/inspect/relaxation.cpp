#include "runtime/inspect/relaxation.hpp"

#include <algorithm>
#include <cmath>
#include <random>
#include <vector>

#include "runtime/analysis/symmetry.hpp"
#include "runtime/inspect/jacobi_matrix.hpp"
#include "runtime/inspect/lanczos.hpp"

namespace gabp::runtime {
namespace {

// SOR sees only the symmetrised matrix in exact arithmetic, but the similarity can magnify its errors.
constexpr double largest_spread = 14;  // a factor of about a million

/// Mostly constant, as the slowest mode of a grid is, with enough noise to reach every other mode.
std::vector<double> start_vector(Index size) {
  std::minstd_rand random;
  std::vector<double> start(size);
  for (double& entry : start) entry = 0.9 + 0.2 * static_cast<double>(random()) / std::minstd_rand::max();
  return start;
}

/// Whether A is singular as a graph Laplacian is. Its radius is 1, which an estimate only approaches.
bool rows_balance(const Matrix& a, const std::vector<double>& diagonal) {
  const std::vector<double> sums = a.multiply(std::vector<double>(a.columns(), 1.0));
  return std::equal(sums.begin(), sums.end(), diagonal.begin(),
                    [](double sum, double entry) { return std::abs(sum) <= 1e-12 * std::abs(entry); });
}

}  // namespace

// Where J is similar to a symmetric matrix with no eigenvalue from 1 up, A is as good as positive definite,
// and every weight between 0 and 2 converges. Elsewhere only the weight 1 is as safe as Gauss-Seidel.
double estimate_sor_weight(const Matrix& a) {
  const auto diagonal = full_diagonal(a);
  if (!diagonal || rows_balance(a, *diagonal)) return 1;
  WorkMatrix jacobi = jacobi_matrix(a, *diagonal);
  const auto similarity = symmetrise(jacobi);
  if (!similarity || (similarity->spread > largest_spread && !is_symmetric(a))) return 1;
  const SpectrumEnds ends = spectrum_ends(jacobi, start_vector(a.rows()), 1e-8);
  if (!(ends.highest < 1 - 1e-12)) return 1;
  return 2 / (1 + std::sqrt(1 - ends.highest * ends.highest));
}

}  // namespace gabp::runtime
