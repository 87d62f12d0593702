#include "runtime/direct/scaled_matrix.hpp"

#include <numeric>

#include "runtime/analysis/graph.hpp"
#include "runtime/analysis/matching.hpp"
#include "runtime/analysis/scaling.hpp"

namespace gabp::runtime {
namespace {

constexpr int flattening_rounds = 10;
// In powers of two.
constexpr int tolerable_grading = 12;

// Two variables whose scaled diagonals both reach this need no pivot together.
constexpr double strong_diagonal = 0.05;

Matrix scaled_rows(const Matrix& a, std::span<const Index> order, const double* row_scale,
                   const double* column_scale) {
  const auto result = square_storage(a.rows(), a.nonzeros());
  result->indices.resize(a.nonzeros());
  result->values.resize(a.nonzeros());
  const RowBlock rows = MatrixSource{a}.read(0, a.rows());
  std::int64_t next = 0;
  for (Index row = 0; row < rows.end; ++row) {
    const Index source = order.empty() ? row : order[row];
    const double scale = row_scale[source];
    for (auto k = rows.offsets[source], end = rows.offsets[source + 1]; k < end; ++k, ++next) {
      result->indices[next] = rows.indices[k];
      result->values[next] = rows.values[k] * scale * column_scale[rows.indices[k]];
    }
    result->offsets.push_back(next);
  }
  return Matrix{result};
}

/// Cuts the matching's cycles into pairs, as Duff and Pralet do. An odd cycle leaves out its largest
/// diagonal.
nodes::Buffer<Index> pairs_in(const Matrix& scaled, const nodes::Buffer<Index>& matched) {
  nodes::Buffer<Index> partners(matched.size(), -1);
  std::vector<Index> cycle;
  const auto diagonal = [&](Index k) { return std::abs(scaled.at(k, k)); };
  for (Index start = 0; start < std::ssize(matched); ++start) {
    cycle.clear();
    for (Index k = start; partners[k] < 0; k = matched[k]) cycle.push_back(partners[k] = k);
    if (cycle.size() % 2 == 1 && cycle.size() > 1) {
      const auto single = std::max_element(cycle.begin(), cycle.end(),
                                           [&](Index a, Index b) { return diagonal(a) < diagonal(b); });
      std::rotate(cycle.begin(), single + 1, cycle.end());
    }
    for (std::size_t k = 0; k + 1 < cycle.size(); k += 2) {
      const Index a = cycle[k];
      const Index b = cycle[k + 1];
      if (scaled.at(a, b) != 0 && std::min(diagonal(a), diagonal(b)) < strong_diagonal)
        std::swap(partners[a], partners[b]);
    }
  }
  return partners;
}

}  // namespace

ScaledMatrix::ScaledMatrix(const Matrix& a, const v1::Setup& setup, const nodes::Buffer<Index>* equations,
                           const std::optional<Matching>& known)
    : symmetric{setup.symmetric()}, by_rows{a} {
  Matching matching;
  if (setup.scaling() == v1::SCALING_SYMMETRIC) {
    row_scale = column_scale = inverse_roots_of_diagonal(a);
  } else {
    matching = known && !symmetric ? *known : match(a, symmetric);
    row_scale = std::move(matching.row_scale);
    column_scale = std::move(matching.column_scale);
  }
  // A negative definite matrix is factored as a positive one. Rows with no other entry say nothing about
  // that.
  Index telling = 0;
  while (telling + 1 < size() && a.offsets()[telling + 1] - a.offsets()[telling] < 2) ++telling;
  if (setup.positive_diagonal() && a.at(telling, telling) < 0) {
    for (double& scale : row_scale) scale = -scale;
  }
  const bool moves =
      !symmetric && !std::is_sorted(matching.row_of_column.begin(), matching.row_of_column.end());
  if (equations != nullptr || moves)
    equations_of_rows = equations != nullptr ? *equations : matching.row_of_column;
  rows_of_equations.resize(equations_of_rows.size());
  for (Index row = 0; row < std::ssize(equations_of_rows); ++row)
    rows_of_equations[equations_of_rows[row]] = row;
  take(scaled_rows(a, equations_of_rows, row_scale.data(), column_scale.data()));
  if (symmetric) partners = pairs_in(by_rows.original(), matching.row_of_column);
}

void ScaledMatrix::take(Matrix scaled) {
  if (!symmetric) by_columns.emplace(scaled.transposed());
  by_rows = MatrixSource{std::move(scaled)};
}

Matrix ScaledMatrix::whole() const {
  return by_rows.changes().empty() ? by_rows.original() : Matrix{by_rows.read(0, size()).owner};
}

bool ScaledMatrix::stores(Index row, Index column) const {
  return row == column || by_rows.stores(row, column) || (!symmetric && by_rows.stores(column, row));
}

std::pair<Index, Index> ScaledMatrix::set(Index equation, Index unknown, double value) {
  const Index row = row_of(equation);
  const double scaled = value * row_scale[equation] * column_scale[unknown];
  by_rows.set(row, unknown, scaled);
  if (by_columns) by_columns->set(unknown, row, scaled);
  return {row, unknown};
}

// Ruiz's method, in powers of two: each round moves the largest entry of every row halfway to 1.
bool ScaledMatrix::flatten(const Matrix& a, Index unknowns) {
  nodes::Buffer<double> flat(size(), 1.0);
  for (int round = 0; round < flattening_rounds; ++round) {
    nodes::Buffer<double> largest(size(), 0.0);
    MatrixSource{a}.for_each_entry([&](Index row, Index column, double value) {
      largest[row] = std::max(largest[row], std::abs(value) * flat[row] * flat[column]);
    });
    for (Index k = 0; k < size(); ++k)
      flat[k] *= largest[k] > 0 ? std::ldexp(1.0, -std::ilogb(largest[k]) / 2) : 1;
  }
  int least = INT32_MAX;
  int most = INT32_MIN;
  for (Index k = 0; k < unknowns; ++k) {
    const int excess = std::ilogb(column_scale[k]) - std::ilogb(flat[k]);
    least = std::min(least, excess);
    most = std::max(most, excess);
  }
  if (most - least <= tolerable_grading) return false;
  row_scale = column_scale = std::move(flat);
  take(scaled_rows(a, {}, row_scale.data(), column_scale.data()));
  return true;
}

void ScaledMatrix::tilt(Index first_count, double factor) {
  nodes::Buffer<double> factors(size(), 1 / factor);
  std::fill_n(factors.begin(), first_count, factor);
  for (auto* scale : {&row_scale, &column_scale})
    std::transform(scale->begin(), scale->end(), factors.begin(), scale->begin(), std::multiplies{});
  take(scaled_rows(whole(), {}, factors.data(), factors.data()));
}

}  // namespace gabp::runtime
