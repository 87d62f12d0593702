#include "runtime/direct/shortening.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/analysis/facts.hpp"
#include "runtime/analysis/graph.hpp"
#include "runtime/direct/sparse_qr.hpp"
#include "runtime/matrix/assembly.hpp"

namespace gabp::runtime {
namespace {

// What rounding leaves of a column that depends on others, beside the terms that cancel.
constexpr double reflection_error = 16 * std::numeric_limits<double>::epsilon();
// Only a column that has shrunk to this share can be such a one.
constexpr double suspect_remainder = 1e-6;
// Each takes a substitution through R, and each pass a factorisation.
constexpr int most_suspects = 1000;
constexpr int most_qr_passes = 4;

/// Moves each column to its place, and scales it.
Matrix with_columns(const Matrix& a, std::span<const Index> place_of, std::span<const double> scales) {
  detail::MatrixStorage moved{a.rows(), a.columns(), nodes::copy_of(a.offsets()), nodes::copy_of(a.indices()),
                              nodes::copy_of(a.values())};
  for (std::size_t k = 0; k < moved.values.size(); ++k) {
    moved.values[k] *= scales[moved.indices[k]];
    moved.indices[k] = place_of[moved.indices[k]];
  }
  return canonical_matrix(std::move(moved));
}

/// An R in which a column that depends on earlier ones has no row. Any scaling would make what rounding has
/// left of it look like a true pivot.
class RankedTriangle {
 public:
  RankedTriangle(std::span<const QrRow> given, Index columns) : norms_(columns, 0.0), negligible_(columns) {
    for (const QrRow& row : given) {
      for (std::size_t k = 0; k < row.columns.size(); ++k)
        norms_[row.columns[k]] += row.values[k] * row.values[k];
    }
    for (Index k = 0; k < columns; ++k)
      negligible_[k] = reflection_error * (norms_[k] = std::sqrt(norms_[k]));
    const double batches = 1 + static_cast<double>(given.size()) / qr_batch_rows;
    for (int pass = 0; pass < most_qr_passes; ++pass) {
      rows = triangle_of(given, negligible_);
      if (!find_dependent_columns(std::sqrt(batches))) break;
    }
  }

  std::vector<QrRow> rows;
  /// The largest share of a pivot that may be rounding.
  double doubt = 0;

 private:
  /// A small column may be the difference of large ones, whose rounding it then has. Says whether any is.
  bool find_dependent_columns(double margin) {
    bool found = false;
    std::vector<const QrRow*> pivots;
    doubt = 0;
    int suspects = 0;
    for (const QrRow& row : rows) {
      const Index column = row.columns.front();
      const double pivot = std::abs(*row.values);
      const bool suspect = pivot < suspect_remainder * norms_[column] && ++suspects <= most_suspects;
      const double noise = reflection_error * (suspect ? terms_of(column, pivots) : norms_[column]);
      doubt = std::max(doubt, noise / pivot);
      if (pivot > margin * noise) {
        pivots.push_back(&row);
      } else if (pivot > negligible_[column]) {
        negligible_[column] = std::max(pivot, noise);
        found = true;
      }
    }
    return found;
  }

  /// The norm of the terms in a column's best fit by these earlier ones.
  [[nodiscard]] double terms_of(Index column, std::span<const QrRow* const> pivots) const {
    std::vector<double> shares(norms_.size(), 0.0);
    shares[column] = 1;
    double terms = norms_[column];
    for (auto each = pivots.rbegin(); each != pivots.rend(); ++each) {
      const auto& [columns, values, owner] = **each;
      double sum = 0;
      for (std::size_t k = 1; k < columns.size(); ++k) sum -= values[k] * shares[columns[k]];
      shares[columns.front()] = sum / *values;
      terms = std::hypot(terms, shares[columns.front()] * norms_[columns.front()]);
    }
    return terms;
  }

  std::vector<double> norms_;
  std::vector<double> negligible_;
};

}  // namespace

Shortened shortened(const Matrix& a, std::span<const Index> order) {
  std::vector<Index> place_of(a.columns());
  for (Index place = 0; place < a.columns(); ++place) place_of[order[place]] = place;
  std::vector<double> scales(a.columns(), 0.0);
  MatrixSource{a}.for_each_entry([&](Index /*row*/, Index column, double value) {
    scales[column] = std::max(scales[column], std::abs(value));
  });
  std::ranges::transform(scales, scales.begin(), inverse_power_of_two);

  MatrixBuilder entries;
  Index rows = 0;
  const auto keep = [&](const QrRow& row) {
    for (std::size_t k = 0; k < row.columns.size(); ++k) {
      const Index column = order[row.columns[k]];
      entries.add(rows, column, row.values[k] / scales[column]);
    }
    ++rows;
  };
  nodes::Buffer<QrRow> sparse_rows;
  sparse_rows.reserve(a.rows());
  const Matrix ordered = with_columns(a, place_of, scales);
  const RowBlock given = MatrixSource{ordered}.read(0, a.rows());
  const std::int64_t dense = hub_length(a.nonzeros(), a.rows());
  for (Index k = 0; k < given.end; ++k) {
    QrRow row{{given.indices + given.offsets[k], given.indices + given.offsets[k + 1]},
              given.values + given.offsets[k]};
    if (row.columns.empty()) continue;
    std::ssize(row.columns) > dense ? keep(row) : sparse_rows.push_back(std::move(row));
  }
  const RankedTriangle triangle{sparse_rows, a.columns()};
  std::ranges::for_each(triangle.rows, keep);
  return {std::move(entries).finish(rows, a.columns()), triangle.doubt};
}

}  // namespace gabp::runtime
