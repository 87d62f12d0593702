#include "runtime/analysis/scaling.hpp"

#include "nodes/actor/recipe.hpp"
#include "runtime/analysis/equilibration.hpp"

namespace gabp::runtime {
namespace {

/// Each side takes half of the unit back, as the equilibration includes it.
nodes::Buffer<double> factors_of(const std::vector<int>& exponents, double unit) {
  nodes::Buffer<double> factors;
  for (const int exponent : exponents)
    factors.push_back(std::ldexp(1.0, std::clamp(exponent - std::ilogb(unit) / 2, -500, 500)));
  return factors;
}

/// Makes each diagonal row positive and, `by_column`, at least as heavy as the rest of its column.
void weigh_diagonal_rows(const MatrixSource& a, const Facts& facts, bool by_column, Scaling& scaling) {
  const auto row_scale = [&](Index row) { return scaling.rows.empty() ? 1 : scaling.rows[row]; };
  nodes::Buffer<double> column_weights(by_column ? a.rows() : 0, 0.0);
  if (by_column) {
    a.for_each_entry([&](Index row, Index column, double value) {
      if (row != column) column_weights[column] += std::abs(scaling.unit * value * row_scale(row));
    });
  }
  for (const Index row : facts.diagonal_rows) {
    const double diagonal = scaling.unit * a.at(row, row);
    const double factor =
        std::max(std::abs(diagonal * row_scale(row)), by_column ? column_weights[row] : 0) / diagonal;
    if (!std::isfinite(factor) || factor == 0 || factor == row_scale(row)) continue;
    scaling.rows.resize(a.rows(), 1.0);
    scaling.rows[row] = factor;
  }
}

}  // namespace

nodes::Buffer<double> inverse_diagonal(const RowSource& a, double unit, bool root) {
  nodes::Buffer<double> inverses(a.rows(), 1.0);
  a.for_each_entry([&](Index row, Index column, double value) {
    if (row != column) return;
    const double inverse = root ? 1 / std::sqrt(std::abs(unit * value)) : 1 / (unit * value);
    if (std::isfinite(inverse)) inverses[row] = inverse;
  });
  return inverses;
}

Scaling scaling_for(const Matrix& a, const Facts& facts, const v1::Setup& setup) {
  const MatrixSource source{a};
  const v1::Scaling kind = setup.scaling();
  Scaling scaling{facts.unit()};
  if (kind == v1::SCALING_SYMMETRIC)
    scaling.rows = scaling.columns = inverse_diagonal(source, scaling.unit, true);
  if (kind == v1::SCALING_ROWS) scaling.rows = inverse_diagonal(source, scaling.unit, false);
  if (kind == v1::SCALING_COLUMNS) scaling.columns = inverse_diagonal(source, scaling.unit, false);
  if (kind == v1::SCALING_EQUILIBRATION) {
    const Equilibration exponents = equilibrate(a, setup.symmetric());
    scaling.rows = factors_of(exponents.rows, scaling.unit);
    scaling.columns = factors_of(exponents.columns, scaling.unit);
  }
  // In a symmetric pattern, such a row's column is as empty as the row.
  if (!facts.diagonal_rows.empty())
    weigh_diagonal_rows(source, facts, nodes::needs_mirrors(setup) && !facts.symmetric_pattern(), scaling);
  return scaling;
}

}  // namespace gabp::runtime
