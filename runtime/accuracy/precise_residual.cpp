#include "runtime/accuracy/precise_residual.hpp"

#include "nodes/support/sums.hpp"
#include "runtime/shards/sharded_matrix.hpp"
#include "runtime/support/precise_sum.hpp"

namespace gabp::runtime {
namespace {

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

PreciseResidual precise_residual(const System& system, Engine& engine, std::span<const double> b,
                                 std::span<const double> x) {
  if (system.streamed()) return residual_on_shards(system.shards(), b, x);
  const Index count = system.rows();
  Vector high(count);
  Vector low(system.least_squares() ? count : 0);
  struct Squares {
    long double left = 0;
    long double terms = 0;
  };
  std::vector<Squares> ranges(Engine::range_count(count));
  engine.for_each_range(count, [&](Index first, Index end) {
    const RowBlock rows = system.source().read(first, end);
    Squares squares;
    nodes::vectorized([&] {
      for (Index row = first; row < end; ++row) {
        const double* values = rows.values + rows.start_of(row);
        const auto length = rows.start_of(row + 1) - rows.start_of(row);
        const auto [sum, terms] =
            subtract_row(b.empty() ? 0 : b[row], values, rows.indices + rows.start_of(row), length, x.data());
        const double size = nodes::largest_of(values, length);
        high[row] = sum.value();
        if (!low.empty()) low[row] = (sum.high - high[row]) + sum.low;
        if (size == 0) continue;
        const long double left = high[row] / size;
        const long double all = terms / size;
        squares = {squares.left + left * left, squares.terms + all * all};
      }
    });
    ranges[first / Engine::range_length] = squares;
  });
  Squares total;
  for (const Squares& range : ranges) total = {total.left + range.left, total.terms + range.terms};
  const double backward_error =
      total.left == 0 ? 0 : static_cast<double>(std::sqrt(total.left / total.terms));
  return {low.empty() ? std::move(high) : gradient_of(system, engine, high, low, x), backward_error};
}

}  // namespace gabp::runtime
