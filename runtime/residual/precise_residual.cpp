#include "runtime/residual/precise_residual.hpp"

#include "nodes/support/sums.hpp"
#include "runtime/streaming/sharded_matrix.hpp"
#include "runtime/support/precise_sum.hpp"

namespace gabp::runtime {
namespace {

// A gradient that is larger than this beside its terms means that a pivot was wrongly taken for null.
constexpr double best_fit_gradient = 1e-9;

/// Returns the residuals. Each range of rows adds to a tally of its own, by `note(tally, block, row, found)`.
template <class Tally, class Note>
Vector subtract_rows(const RowSource& a, Engine& engine, std::span<const double> b, std::span<const double> x,
                     std::vector<Tally>& tallies, Note note) {
  Vector residuals(a.rows());
  tallies.resize(Engine::range_count(a.rows()));
  engine.for_each_range(a.rows(), [&](Index first, Index end) {
    const RowBlock rows = a.read(first, end);
    tallies[first / Engine::range_length] = nodes::vectorized([&] {
      Tally tally{};
      for (Index row = first; row < end; ++row) {
        const auto start = rows.start_of(row);
        const PreciseRow found = subtract_row(b.empty() ? 0 : b[row], rows.values + start,
                                              rows.indices + start, rows.start_of(row + 1) - start, x.data());
        residuals[row] = found.sum.value();
        note(tally, rows, row, found);
      }
      return tally;
    });
  });
  return residuals;
}

/// The componentwise backward error, with `keep(row, found)` called for each row.
template <class Keep>
PreciseResidual componentwise(const RowSource& a, Engine& engine, std::span<const double> b,
                              std::span<const double> x, Keep keep) {
  std::vector<double> errors;
  Vector values = subtract_rows(a, engine, b, x, errors,
                                [&](double& largest, const RowBlock& /*rows*/, Index row, PreciseRow found) {
                                  keep(row, found);
                                  const double left = std::abs(found.sum.value());
                                  if (left > largest * found.terms) largest = left / found.terms;
                                });
  return {std::move(values), std::ranges::max(errors)};
}

/// Of a residual that is given as a high and a low part.
Vector gradient_of(const System& system, Engine& engine, const Vector& high, const Vector& low,
                   std::span<const double> x) {
  const MatrixSource transposed{system.transposed()};
  const double unit = std::abs(system.facts().unit());
  Vector gradient(x.size());
  engine.for_each_range(transposed.rows(), [&](Index first, Index end) {
    const RowBlock columns = transposed.read(first, end);
    nodes::vectorized([&] {
      for (Index column = first; column < end; ++column) {
        PreciseSum sum;
        sum.add(-unit * system.ridge(), x[column]);
        for (auto k = columns.start_of(column); k < columns.start_of(column + 1); ++k) {
          sum.add(unit * columns.values[k], high[columns.indices[k]]);
          sum.low += unit * columns.values[k] * low[columns.indices[k]];
        }
        gradient[column] = sum.value();
      }
    });
  });
  return gradient;
}

PreciseResidual residual_on_shards(const ShardedMatrix& a, std::span<const double> b,
                                   std::span<const double> x) {
  PreciseResidual residual{Vector(a.rows())};
  double left = 0;
  double terms = 0;
  a.find_residual(b, x, [&](const ShardedMatrix::Residuals& part) {
    for (int k = 0; k < std::ssize(part.rows); ++k) residual.values[part.rows[k]] = part.found.values(k);
    left = part.found.left_square() + (part.afresh ? 0 : left);
    terms = part.found.terms_square() + (part.afresh ? 0 : terms);
  });
  residual.backward_error = left == 0 ? 0 : std::sqrt(left / terms);
  return residual;
}

}  // namespace

PreciseResidual precise_residual(const RowSource& a, Engine& engine, std::span<const double> b,
                                 std::span<const double> x) {
  return componentwise(a, engine, b, x, [](Index /*row*/, PreciseRow /*found*/) {});
}

PreciseResidual precise_residual(const System& system, Engine& engine, std::span<const double> b,
                                 std::span<const double> x) {
  if (system.streamed()) return residual_on_shards(system.shards(), b, x);
  if (!system.least_squares()) return precise_residual(system.source(), engine, b, x);
  Vector low(system.rows());
  const auto [high, backward_error] = componentwise(
      system.source(), engine, b, x, [&](Index row, PreciseRow found) { low[row] = found.sum.remainder(); });
  return {gradient_of(system, engine, high, low, x), backward_error};
}

PreciseResidual null_residual(const System& system, Engine& engine, std::span<const double> z) {
  if (system.streamed()) return residual_on_shards(system.shards(), {}, z);
  struct Squares {
    long double left;
    long double terms;
  };
  std::vector<Squares> ranges;
  Vector low(system.least_squares() ? system.rows() : 0);
  Vector high = subtract_rows(system.source(), engine, {}, z, ranges,
                              [&](Squares& squares, const RowBlock& rows, Index row, PreciseRow found) {
                                if (!low.empty()) low[row] = found.sum.remainder();
                                const double size =
                                    nodes::largest_of(rows.values + rows.start_of(row),
                                                      rows.start_of(row + 1) - rows.start_of(row));
                                if (size == 0) return;
                                const long double left = found.sum.value() / size;
                                const long double all = found.terms / size;
                                squares = {squares.left + left * left, squares.terms + all * all};
                              });
  Squares total{};
  for (const Squares& range : ranges) total = {total.left + range.left, total.terms + range.terms};
  return {low.empty() ? std::move(high) : gradient_of(system, engine, high, low, z),
          total.left == 0 ? 0 : static_cast<double>(std::sqrt(total.left / total.terms))};
}

bool fits_best(const RowSource& a, Engine& engine, std::span<const double> b, std::span<const double> x) {
  Vector sizes(a.rows());
  const Vector residuals =
      componentwise(a, engine, b, x, [&](Index row, PreciseRow found) { sizes[row] = found.terms; }).values;
  std::vector<long double> gradient(x.size());
  std::vector<long double> terms(x.size());
  a.for_each_entry([&](Index row, Index column, long double value) {
    gradient[column] += value * residuals[row];
    terms[column] += std::abs(value) * sizes[row];
  });
  const long double allowed = best_fit_gradient * std::ranges::max(terms);
  return std::ranges::all_of(gradient, [&](long double value) { return std::abs(value) <= allowed; });
}

}  // namespace gabp::runtime
