#include "runtime/placement/scaling.hpp"

namespace gabp::runtime {
namespace {

constexpr int equilibration_passes = 6;

using Diagonal = nodes::Buffer<double>;

template <class Visitor>
void for_each_entry(const Matrix& a, Visitor visit) {
  const auto offsets = a.offsets();
  const auto indices = a.indices();
  const auto values = a.values();
  for (Index row = 0; row + 1 < std::ssize(offsets); ++row) {
    for (auto k = offsets[row]; k < offsets[row + 1]; ++k) visit(row, indices[k], values[k]);
  }
}

struct Dominance {
  bool mostly;
  std::int64_t unruly;
};

/// That of the columns, after scaling the rows by `factors` if there are any. Lone rows can be weighed to
/// suit.
Dominance column_dominance(const Matrix& a, const Diagonal& factors = {}) {
  const auto offsets = a.offsets();
  Diagonal diagonals(a.rows(), 0.0);
  Diagonal others(a.rows(), 0.0);
  for_each_entry(a, [&](Index row, Index column, double value) {
    (row == column ? diagonals : others)[column] += std::abs(value) * (factors.empty() ? 1 : factors[row]);
  });
  std::int64_t dominant = 0;
  std::int64_t unruly = 0;
  for (std::size_t k = 0; k < others.size(); ++k) {
    const bool lone = offsets[k + 1] - offsets[k] == 1 && diagonals[k] > 0;
    dominant += static_cast<int>(lone || others[k] <= dominance_slack * diagonals[k]);
    unruly += static_cast<int>(!lone && others[k] > unruly_excess * diagonals[k]);
  }
  return {static_cast<double>(dominant) >= most_rows * a.rows(), unruly};
}

/// 1 / A_ii, or its root, after the unit.
Diagonal inverse_diagonal(const Matrix& a, double unit, bool root) {
  Diagonal inverses(a.rows(), 1.0);
  for_each_entry(a, [&](Index row, Index column, double value) {
    const double inverse = root ? 1 / std::sqrt(std::abs(unit * value)) : 1 / (unit * value);
    if (row == column && std::isfinite(inverse)) inverses[row] = inverse;
  });
  return inverses;
}

/// Ruiz's iteration, which brings the largest entry of every row and column near 1 and keeps symmetry.
void equilibrate(const Matrix& a, Scaling& scaling) {
  scaling.rows.assign(a.rows(), 1.0);
  scaling.columns.assign(a.rows(), 1.0);
  for (int pass = 0; pass < equilibration_passes; ++pass) {
    Diagonal row_sizes(a.rows(), 0.0);
    Diagonal column_sizes(a.rows(), 0.0);
    for_each_entry(a, [&](Index row, Index column, double value) {
      const double size = std::abs(scaling.unit * value * (scaling.rows[row] * scaling.columns[column]));
      row_sizes[row] = std::max(row_sizes[row], size);
      column_sizes[column] = std::max(column_sizes[column], size);
    });
    for (std::size_t k = 0; k < row_sizes.size(); ++k) {
      if (row_sizes[k] > 0) scaling.rows[k] /= std::sqrt(row_sizes[k]);
      if (column_sizes[k] > 0) scaling.columns[k] /= std::sqrt(column_sizes[k]);
    }
  }
}

/// Makes each lone row's diagonal positive, and at least as heavy as the rest of its column.
void weigh_lone_rows(const Matrix& a, const Profile& profile, Scaling& scaling) {
  const auto row_scale = [&](Index row) { return scaling.rows.empty() ? 1 : scaling.rows[row]; };
  // In a symmetric pattern, a lone row's column is as empty as the row.
  Diagonal column_weights(profile.symmetric_pattern ? 0 : a.rows(), 0.0);
  if (!column_weights.empty()) {
    for_each_entry(a, [&](Index row, Index column, double value) {
      if (row != column) column_weights[column] += std::abs(scaling.unit * value * row_scale(row));
    });
  }
  for (const Index row : profile.lone_rows) {
    const double diagonal = scaling.unit * a.values()[a.offsets()[row]];
    const double column_weight = column_weights.empty() ? 0 : column_weights[row];
    const double factor = std::max(std::abs(diagonal * row_scale(row)), column_weight) / diagonal;
    if (!std::isfinite(factor) || factor == 0 || factor == row_scale(row)) continue;
    scaling.rows.resize(a.rows(), 1.0);
    scaling.rows[row] = factor;
  }
}

Scaling scale_by_dominance(const Matrix& a, const Profile& profile) {
  Scaling scaling{profile.unit()};
  const Dominance rows{static_cast<double>(profile.dominant_rows) >= most_rows * a.rows(),
                       profile.unruly_rows};
  if (profile.nearly_symmetric) {
    if (rows.mostly && rows.unruly == 0) return scaling;
    if (profile.one_signed()) {
      if (!rows.mostly && profile.keeps_constants()) return scaling;
      Diagonal roots = inverse_diagonal(a, scaling.unit, true);
      if (!rows.mostly || column_dominance(a, roots).unruly < rows.unruly)
        scaling.rows = scaling.columns = std::move(roots);
    } else if (!rows.mostly) {
      equilibrate(a, scaling);
    }
    return scaling;
  }
  // A step in the scale of the rows shows only in the columns that cross it, however few, and the reverse.
  const Dominance columns = column_dominance(a);
  if (rows.mostly && (!columns.mostly || columns.unruly > 2 * rows.unruly)) {
    scaling.rows = inverse_diagonal(a, scaling.unit, false);
  } else if (columns.mostly && (!rows.mostly || rows.unruly > 2 * columns.unruly)) {
    scaling.columns = inverse_diagonal(a, scaling.unit, false);
    scaling.dominant_columns = columns.unruly == 0 && rows.unruly > 0;
  } else if (!rows.mostly) {
    equilibrate(a, scaling);
  }
  return scaling;
}

}  // namespace

Scaling choose_scaling(const Matrix& a, const Profile& profile) {
  Scaling scaling = scale_by_dominance(a, profile);
  if (!profile.lone_rows.empty()) weigh_lone_rows(a, profile, scaling);
  return scaling;
}

}  // namespace gabp::runtime
