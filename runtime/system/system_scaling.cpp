#include "runtime/system/system_scaling.hpp"

#include "nodes/program/recipe.hpp"

namespace gabp::runtime {
namespace {

/// Makes each diagonal row positive and, `by_column`, at least as heavy as the rest of its column.
void weigh_diagonal_rows(const RowSource& a, const Facts& facts, bool by_column, Scaling& scaling) {
  const auto row_scale = [&](Index row) { return scaling.rows.empty() ? 1 : scaling.rows[row]; };
  const nodes::Buffer<double> diagonals = diagonal_of(a, facts);
  const nodes::Buffer<double> column_weights =
      by_column ? a.column_weights(scaling.rows) : nodes::Buffer<double>{};
  for (const Index row : facts.diagonal_rows) {
    const double diagonal = scaling.unit * diagonals[row];
    const double factor = std::max(std::abs(diagonal * row_scale(row)),
                                   by_column ? std::abs(scaling.unit) * column_weights[row] : 0) /
                          diagonal;
    if (!std::isfinite(factor) || factor == 0 || factor == row_scale(row)) continue;
    scaling.rows.resize(a.rows(), 1.0);
    scaling.rows[row] = factor;
  }
}

}  // namespace

Scaling scaling_for(const System& system, const v1::Setup& setup) {
  const RowSource& source = system.original_rows();
  const Facts& facts = system.facts();
  const v1::Scaling kind = setup.scaling();
  Scaling scaling{facts.unit()};
  if (kind == v1::SCALING_SYMMETRIC) scaling.rows = scaling.columns = inverse_diagonal(source, facts, true);
  if (kind == v1::SCALING_ROWS) scaling.rows = inverse_diagonal(source, facts, false);
  if (kind == v1::SCALING_COLUMNS) scaling.columns = inverse_diagonal(source, facts, false);
  if (kind == v1::SCALING_EQUILIBRATION) {
    if (!system.matching) system.matching = match(system.matrix());
    const Matching& matching = *system.matching;
    // Each side takes half of the unit back.
    const double root = std::ldexp(1.0, -std::ilogb(scaling.unit) / 2);
    scaling.rows = matching.row_scales(setup.symmetric());
    scaling.columns = matching.column_scales(setup.symmetric());
    for (auto* side : {&scaling.rows, &scaling.columns}) {
      for (double& factor : *side) factor = std::clamp(factor * root, 0x1p-500, 0x1p500);
    }
  }
  // In a symmetric pattern, such a row's column is as empty as the row.
  if (!facts.diagonal_rows.empty())
    weigh_diagonal_rows(source, facts, nodes::needs_mirrors(setup) && !facts.symmetric_pattern(), scaling);
  return scaling;
}

}  // namespace gabp::runtime
