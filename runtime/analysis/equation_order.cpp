#include "runtime/analysis/equation_order.hpp"

#include "runtime/analysis/graph.hpp"
#include "runtime/analysis/matching.hpp"
#include "runtime/analysis/symmetry.hpp"

namespace gabp::runtime {
namespace {

// Finding the stencils' centres may cost as much as this many products with A.
constexpr double most_products = 100;
// A centre leads its neighbours by a few per cent, which this power makes outweigh any entry's size.
constexpr int centrality_squarings = 8;
constexpr double least_weight = 1e-200;
constexpr double symmetric_share = 0.9;

/// For each column, the row whose largest entry lies in it. Empty unless that pairs all, and moves some.
nodes::Buffer<Index> dominated_rows(const Matrix& a) {
  const auto offsets = a.offsets();
  const auto values = a.values();
  nodes::Buffer<Index> rows(a.rows(), -1);
  for (Index row = 0; row < std::ssize(rows); ++row) {
    if (offsets[row] == offsets[row + 1]) return {};
    const auto largest = std::max_element(values.begin() + offsets[row], values.begin() + offsets[row + 1],
                                          [](double x, double y) { return std::abs(x) < std::abs(y); });
    if (std::exchange(rows[a.indices()[largest - values.begin()]], row) >= 0) return {};
  }
  if (std::is_sorted(rows.begin(), rows.end())) return {};
  return rows;
}

/// A's entries, weighed by how central each column is to its row: by how much the other rows that hold the
/// column overlap this one.
Matrix by_centrality(const Matrix& a, const Matrix& transposed) {
  const auto indices_in = [](const Matrix& matrix, Index line) {
    return matrix.indices().subspan(matrix.offsets()[line],
                                    matrix.offsets()[line + 1] - matrix.offsets()[line]);
  };
  const auto weighed = square_storage(a.rows(), a.nonzeros());
  nodes::Buffer<Index> overlaps(a.rows(), 0);
  std::vector<double> scores;
  for (Index row = 0; row < a.rows(); ++row) {
    const std::span<const Index> columns = indices_in(a, row);
    const auto for_each_neighbour = [&](auto visit) {
      for (std::size_t k = 0; k < columns.size(); ++k) {
        for (const Index other : indices_in(transposed, columns[k])) visit(k, overlaps[other]);
      }
    };
    scores.assign(columns.size(), 0);
    for_each_neighbour([](std::size_t /*k*/, Index& overlap) { ++overlap; });
    for_each_neighbour([&](std::size_t k, Index overlap) { scores[k] += overlap; });
    for_each_neighbour([](std::size_t /*k*/, Index& overlap) { overlap = 0; });
    const double best = columns.empty() ? 1 : *std::max_element(scores.begin(), scores.end());
    for (std::size_t k = 0; k < columns.size(); ++k) {
      double weight = scores[k] / best;
      for (int squaring = 0; squaring < centrality_squarings; ++squaring) weight *= weight;
      weighed->add(columns[k], std::max(weight, least_weight) * a.values()[a.offsets()[row] + k]);
    }
    weighed->end_row();
  }
  return Matrix{weighed};
}

/// A pattern that is symmetric in some order has as many rows of each length as it has columns.
bool has_alike_lengths(const Matrix& a, const Matrix& transposed) {
  std::vector<Index> surplus(a.rows() + 1);
  for (Index k = 0; k < a.rows(); ++k) {
    ++surplus[a.offsets()[k + 1] - a.offsets()[k]];
    --surplus[transposed.offsets()[k + 1] - transposed.offsets()[k]];
  }
  double unmatched = 0;
  for (const Index count : surplus) unmatched += std::max(count, 0);
  return unmatched <= 2 * (1 - symmetric_share) * a.rows();
}

bool has_mostly_symmetric_pattern(const Matrix& a) {
  return mirrored_share(a) >= symmetric_share;
}

}  // namespace

// Under strong convection the diagonal is not a row's largest entry, and the matching of largest product
// pairs each equation with a neighbour's unknown. The pattern still shows the centre of each stencil.
nodes::Buffer<Index> order_of_equations(const Matrix& a, const Facts& facts,
                                        std::optional<Matching>& matching) {
  nodes::Buffer<Index> order = dominated_rows(a);
  if (!order.empty() || facts.zero_diagonals == 0 || facts.symmetric_pattern() ||
      has_mostly_symmetric_pattern(a))
    return order;
  const Matrix transposed = a.transposed();
  double work = 0;
  for (Index column = 0; column < a.rows(); ++column)
    work += std::pow(transposed.offsets()[column + 1] - transposed.offsets()[column], 2);
  if (work <= most_products * static_cast<double>(a.nonzeros()) && has_alike_lengths(a, transposed)) {
    order = match(by_centrality(a, transposed)).row_of_column;
    if (has_mostly_symmetric_pattern(with_rows(a, order))) return order;
  }
  if (!matching) matching = match(a);
  return matching->row_of_column;
}

}  // namespace gabp::runtime
