#include "runtime/peer/own_block.hpp"

#include "nodes/kernels/instruction_set.hpp"
#include "nodes/support/sorted.hpp"
#include "nodes/support/sums.hpp"
#include "runtime/matrix/storage.hpp"
#include "runtime/support/precise_sum.hpp"

namespace gabp::runtime {
namespace {

using nodes::Values;

constexpr double roundoff = std::numeric_limits<double>::epsilon();

/// Of either sign and between 1 and 2 in size. A row keeps its number whatever rows come and go.
double random_for(Index row, std::uint64_t seed) {
  std::uint64_t bits = seed + row;
  for (int round = 0; round < 3; ++round) bits = (bits ^ bits >> 31) * 0x9e3779b97f4a7c15;
  const double value = static_cast<double>(static_cast<std::int64_t>(bits)) * 0x1p-63;
  return value + std::copysign(1.0, value);
}

/// Each row of b - A_II x. `finish(row, place, sum)` gets it with its place on the boundary, or -1.
template <class Finish>
void for_each_difference(const OwnBlock& block, nodes::Side side, std::span<const double> x, Finish finish) {
  const Values& b = side == nodes::solution_side ? block.rows.b : block.probe;
  const auto offsets = block.inner.offsets();
  const Index* indices = block.inner.indices().data();
  const double* values = block.inner.values().data();
  nodes::vectorized([&] {
    for (Index row = 0, next = 0; row < block.size(); ++row) {
      const std::int64_t first = offsets[row];
      PreciseRow sum =
          subtract_row(b[row], values + first, indices + first, offsets[row + 1] - first, x.data());
      finish(row, next < block.boundary->size() && block.boundary_places[next] == row ? next++ : -1, sum);
    }
  });
}

void write_norms(Values residual, Values terms, const Values& scales, wire::Measures& measures) {
  measures.set_residual(euclidean_norm(residual));
  for (std::size_t row = 0; row < scales.size(); ++row) {
    residual[row] /= scales[row];
    terms[row] /= scales[row];
  }
  measures.set_scaled_residual(euclidean_norm(residual));
  measures.set_rounding(roundoff * euclidean_norm(terms));
}

/// By the largest magnitudes in each piece.
double backward_error_of(const OwnBlock& block, const Values& residual, const Values& terms) {
  struct Largest {
    double residual = 0;
    double terms = 0;
  };
  std::vector<Largest> pieces(block.pieces.count);
  for (Index row = 0; row < block.size(); ++row) {
    const Index piece = block.pieces.count == 1 ? 0 : block.pieces.of_rows[row];
    if (piece < 0) continue;
    Largest& own = pieces[piece];
    own = {std::max(own.residual, std::abs(residual[row]) / block.scales[row]),
           std::max(own.terms, terms[row] / block.scales[row])};
  }
  double error = 0;
  for (const Largest& piece : pieces) {
    if (piece.residual > error * piece.terms) error = std::min(1.0, piece.residual / piece.terms);
  }
  return error;
}

}  // namespace

double euclidean_norm(std::span<const double> values) {
  const double largest = nodes::largest_of(values.data(), values.size());
  if (!std::isnormal(largest)) return largest;
  double sum = 0;
  for (const double value : values) sum += (value / largest) * (value / largest);
  return largest * std::sqrt(sum);
}

OwnBlock::OwnBlock(OwnRows own, std::span<const Index> wanted, std::uint64_t seed)
    : rows{std::move(own)}, inner{rows.a} {
  const std::vector<Index>& numbers = rows.numbers;
  const auto offsets = rows.a.offsets();
  const auto indices = rows.a.indices();
  const auto values = rows.a.values();
  detail::MatrixStorage square{
      .rows = size(), .columns = size(), .offsets = {0}, .indices = {}, .values = {}};
  square.indices.reserve(indices.size());
  square.values.reserve(indices.size());
  nodes::Boundary border;
  for (Index row = 0; row < size(); ++row) {
    const std::size_t couplings = border.couplings.size();
    for (auto k = offsets[row]; k < offsets[row + 1]; ++k) {
      // Within a run of consecutive rows, no search is needed.
      const std::int64_t guess = std::int64_t{row} + indices[k] - numbers[row];
      const Index place = guess >= 0 && guess < size() && numbers[guess] == indices[k]
                              ? static_cast<Index>(guess)
                              : nodes::place_in(numbers, indices[k]);
      if (place < size() && numbers[place] == indices[k]) {
        square.add(place, values[k]);
      } else {
        border.couplings.push_back({border.size(), indices[k], values[k]});
        border.foreign.push_back(indices[k]);
      }
    }
    square.end_row();
    const double largest = nodes::largest_of(values.data() + offsets[row], offsets[row + 1] - offsets[row]);
    scales.push_back(largest > 0 ? largest : 1);
    probe.push_back(scales.back() * random_for(numbers[row], seed));
    if (border.couplings.size() == couplings && !std::ranges::binary_search(wanted, numbers[row])) continue;
    border.rows.push_back(numbers[row]);
    boundary_places.push_back(row);
  }
  nodes::sort_unique(border.foreign);
  for (nodes::Boundary::Coupling& coupling : border.couplings)
    coupling.column = nodes::place_in(border.foreign, coupling.column);
  inner = Matrix{std::make_shared<const detail::MatrixStorage>(std::move(square))};
  pieces = blocks_of(MatrixSource{inner});
  boundary = std::make_shared<const nodes::Boundary>(std::move(border));
}

Values OwnBlock::on_boundary(std::span<const double> whole) const {
  Values part;
  for (const Index place : boundary_places) part.push_back(whole[place]);
  return part;
}

Values OwnBlock::defect(nodes::Side side, std::span<const double> x, const Values& load) const {
  Values values(size());
  for_each_difference(*this, side, x, [&](Index row, int place, PreciseRow& difference) {
    if (place >= 0) difference.sum.add(1, load[place]);
    values[row] = difference.sum.value();
  });
  return values;
}

Values OwnBlock::measure(nodes::Side side, std::span<const double> x, const Values& foreign,
                         wire::Measures& measures) const {
  Values residual(size());
  Values terms(size());
  auto next = boundary->couplings.begin();
  for_each_difference(*this, side, x, [&](Index row, int place, PreciseRow& difference) {
    for (; next != boundary->couplings.end() && next->row == place; ++next)
      difference.subtract(next->value, foreign[next->column]);
    residual[row] = difference.sum.value();
    terms[row] = difference.terms;
  });
  if (side == nodes::solution_side) measures.set_backward_error(backward_error_of(*this, residual, terms));
  write_norms(residual, std::move(terms), scales, measures);
  return on_boundary(residual);
}

Values OwnBlock::measure_boundary(const nodes::Estimate& estimate, const Values& foreign,
                                  wire::Measures& measures) const {
  Values residual = boundary->load_of(foreign);
  nodes::add_multiple(residual, -1, estimate.load);
  Values terms(residual.size());
  std::ranges::transform(estimate.load, terms.begin(), [](double load) { return std::abs(load); });
  for (const auto& [row, column, value] : boundary->couplings)
    terms[row] += std::abs(value * foreign[column]);
  write_norms(residual, std::move(terms), on_boundary(scales), measures);
  return residual;
}

}  // namespace gabp::runtime
