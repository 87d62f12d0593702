#include "nodes/junction/simplicial_inverse.hpp"

#include <numeric>

namespace gabp::nodes {

// With s for the rows of column j:
//   Z_sj = -Z_ss L_sj,   Z_js = -U_js Z_ss / d,   Z_jj = (1 - U_js Z_sj) / d.
// A symmetric matrix has L' in place of U / d, and the inverse of a 2 by 2 pivot in place of 1 / d.
SimplicialInverse::SimplicialInverse(const SimplicialFactor& factor, Entry on_boundary)
    : factor_{&factor},
      on_boundary_{std::move(on_boundary)},
      lower_(factor.lower_.size(), 0.0),
      upper_(factor.upper_.size(), 0.0),
      diagonal_(factor.count_),
      couplings_(factor.pairs_.empty() ? 0 : factor.count_, NAN) {
  const Buffer<int>& starts = factor.starts_;
  auto pair = factor.pairs_.rbegin();
  for (int j = factor.count_ - 1; j >= 0; --j) {
    invert_column(j);
    if (pair == factor.pairs_.rend() || pair->variable != j - 1) {
      const double sum = product(j, starts[j]);
      diagonal_[j] = factor.symmetric_ ? factor.inverses_[j] - sum : factor.inverses_[j] * (1 - sum);
      continue;
    }
    invert_column(--j);
    const double inverse = 1 / factor.determinant_of(*pair);
    diagonal_[j] = inverse * factor.diagonal_[j + 1] - product(j, starts[j]);
    diagonal_[j + 1] = inverse * factor.diagonal_[j] - product(j + 1, starts[j + 1]);
    couplings_[j] = -inverse * (pair++)->coupling - product(j, starts[j + 1]);
  }
}

void SimplicialInverse::invert_column(int variable) {
  const SimplicialFactor& factor = *factor_;
  const int first = factor.starts_[variable];
  const int end = factor.starts_[variable + 1];
  for (int k = first; k < end; ++k) {
    for (int l = first; l < (factor.symmetric_ ? k + 1 : end); ++l) {
      const double entry = at(factor.rows_[k], factor.rows_[l]);
      lower_[k] -= entry * factor.lower_[l];
      if (!factor.symmetric_) {
        upper_[l] -= factor.inverses_[variable] * factor.upper_[k] * entry;
      } else if (l != k) {
        lower_[l] -= entry * factor.lower_[k];
      }
    }
  }
}

double SimplicialInverse::product(int variable, int start) const {
  const double* values = (factor_->symmetric_ ? factor_->lower_ : factor_->upper_).data();
  return std::inner_product(values + factor_->starts_[variable], values + factor_->starts_[variable + 1],
                            lower_.data() + start, 0.0);
}

double SimplicialInverse::at(int row, int column) const {
  const SimplicialFactor& factor = *factor_;
  const int variable = std::min(row, column) - factor.first_;
  if (variable < 0 || variable >= factor.count_) return on_boundary_(row, column);
  if (row == column) return diagonal_[variable];
  if (std::abs(row - column) == 1 && !couplings_.empty() && !std::isnan(couplings_[variable]))
    return couplings_[variable];
  const int* end = factor.rows_.data() + factor.starts_[variable + 1];
  const int* found = std::find(factor.rows_.data() + factor.starts_[variable], end, std::max(row, column));
  require(found != end, "a query is not on the factor's pattern");
  return (row > column || factor.symmetric_ ? lower_ : upper_)[found - factor.rows_.data()];
}

}  // namespace gabp::nodes
