#include "nodes/peer/projection.hpp"

#include <cmath>

#include "nodes/support/sums.hpp"

namespace gabp::nodes {
namespace {

// Both are beside the diagonal. Iterations in a large peer leave more asymmetry than rounding does.
constexpr double null_pivot = 1e-14;
constexpr double tolerable_asymmetry = 1e-5;

}  // namespace

Projection::Growth Projection::extend(std::span<const double> row, std::span<const double> column) {
  const int last = size();
  const double diagonal = row[last];
  Values lower;
  Values upper;
  bool symmetric = true;
  for (int k = 0; k < last; ++k) {
    lower.push_back((row[k] - dot(lower, upper_[k])) / upper_[k][k]);
    upper.push_back(column[k] - dot(lower_[k], upper));
    symmetric = symmetric && std::abs(row[k] - column[k]) <= tolerable_asymmetry *
                                                                 std::sqrt(std::abs(diagonal)) *
                                                                 std::sqrt(std::abs(diagonal_[k]));
  }
  const double pivot = diagonal - dot(lower, upper);
  if (!std::isnormal(pivot) || std::abs(pivot) <= null_pivot * std::abs(diagonal)) return Growth::singular;
  upper.push_back(pivot);
  lower_.push_back(std::move(lower));
  upper_.push_back(std::move(upper));
  diagonal_.push_back(diagonal);
  return symmetric && (pivot > 0) == (diagonal_.front() > 0) ? Growth::definite : Growth::not_definite;
}

Values Projection::solve(std::span<const double> right) const {
  Values values;
  for (int k = 0; k < size(); ++k) values.push_back(right[k] - dot(lower_[k], values));
  for (int k = size() - 1; k >= 0; --k) {
    values[k] /= upper_[k][k];
    for (int i = 0; i < k; ++i) values[i] -= upper_[k][i] * values[k];
  }
  return values;
}

}  // namespace gabp::nodes
