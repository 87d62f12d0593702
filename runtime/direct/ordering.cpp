#include "runtime/direct/ordering.hpp"

#include <metis.h>

#include <Eigen/OrderingMethods>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "runtime/support/metis_lock.hpp"

namespace gabp::runtime::direct {
namespace {

constexpr Index minor_size = 50'000;
constexpr double dissection_pays = 5'000;  // Operations per matrix entry above which METIS earns its time.
constexpr double dissection_gain = 2;      // About the most that it saves in entries.
constexpr double dense_row_harm = 20;      // Growth of the fill that is worth weaker pivoting to avoid.

Order minimum_degree(const Matrix& graph) {
  // Eigen's AMD wants the diagonal present, and its hash sums overflow 32-bit indices at a hub.
  const Index n = graph.rows();
  const auto offsets = graph.offsets();
  const auto indices = graph.indices();
  Eigen::SparseMatrix<char, Eigen::ColMajor, std::int64_t> lower(n, n);
  lower.reserve(graph.nonzeros() / 2 + n);
  for (Index j = 0; j < n; ++j) {
    lower.startVec(j);
    lower.insertBack(j, j) = 1;
    for (auto p = offsets[j]; p < offsets[j + 1]; ++p)
      if (indices[p] > j) lower.insertBack(indices[p], j) = 1;
  }
  lower.finalize();
  Eigen::AMDOrdering<std::int64_t>::PermutationType order;
  Eigen::AMDOrdering<std::int64_t>{}(lower.selfadjointView<Eigen::Lower>(), order);
  return {order.indices().data(), order.indices().data() + n};
}

/// Empty if METIS fails.
Order nested_dissection(const Matrix& graph) {
  idx_t n = graph.rows();
  const auto offsets = graph.offsets();
  const auto indices = graph.indices();
  std::vector<idx_t> starts{0};
  std::vector<idx_t> neighbours;
  for (Index i = 0; i < n; ++i) {
    for (auto p = offsets[i]; p < offsets[i + 1]; ++p)
      if (indices[p] != i) neighbours.push_back(indices[p]);
    starts.push_back(static_cast<idx_t>(neighbours.size()));
  }
  std::vector<idx_t> order(n);
  std::vector<idx_t> position(n);
  const std::lock_guard lock{metis_mutex()};
  if (METIS_NodeND(&n, starts.data(), neighbours.data(), nullptr, nullptr, order.data(), position.data()) !=
      METIS_OK)
    return {};
  return {order.begin(), order.end()};
}

Order column_minimum_degree(const Matrix& a) {
  const Matrix by_columns = a.transposed();
  const std::vector<char> marks(a.nonzeros(), 1);
  const std::vector<std::int64_t> rows(by_columns.indices().begin(), by_columns.indices().end());
  const Eigen::Map<const Eigen::SparseMatrix<char, Eigen::ColMajor, std::int64_t>> pattern(
      a.rows(), a.columns(), a.nonzeros(), by_columns.offsets().data(), rows.data(), marks.data());
  Eigen::COLAMDOrdering<std::int64_t>::PermutationType position;
  Eigen::COLAMDOrdering<std::int64_t>{}(pattern, position);
  return positions({position.indices().data(), position.indices().data() + a.columns()});
}

/// Ordering a large graph without small separators takes minutes, so a minor of it is judged first.
void refuse_if_hopeless(const Matrix& graph, const Budget& budget) {
  if (graph.rows() < 2 * minor_size) return;
  const Matrix small = graph_minor(graph, minor_size);
  const Fill fill = count_fill(small, minimum_degree(small));
  if (!budget.allows(fill, 1.25)) budget.require(fill, "at least");
}

/// Joins the columns of each row of at most `longest` entries to the one eliminated first. In that order this
/// graph fills as A^T A does, which bounds L and U whatever rows are exchanged.
Matrix row_stars(const Matrix& a, const Order& order, std::int64_t longest) {
  const auto position = positions(order);
  const auto offsets = a.offsets();
  std::vector<Triplet> edges;
  for (Index i = 0; i < a.rows(); ++i) {
    const auto row = a.indices().subspan(offsets[i], offsets[i + 1] - offsets[i]);
    if (row.empty() || std::ssize(row) > longest) continue;
    const Index first = *std::min_element(row.begin(), row.end(),
                                          [&](Index j, Index k) { return position[j] < position[k]; });
    for (const Index j : row)
      if (j != first) edges.insert(edges.end(), {{first, j, 1}, {j, first, 1}});
  }
  return Matrix::from_triplets(a.columns(), a.columns(), edges);
}

}  // namespace

Order symmetric_order(const Matrix& graph, const Budget& budget) {
  refuse_if_hopeless(graph, budget);
  Order order = minimum_degree(graph);
  Fill fill = count_fill(graph, order);
  if (fill.operations > dissection_pays * static_cast<double>(graph.nonzeros() + graph.rows()) &&
      budget.allows(fill, dissection_gain)) {
    Order dissected = nested_dissection(graph);
    const Fill rival = dissected.empty() ? fill : count_fill(graph, dissected);
    if (rival.operations < fill.operations) {
      order = std::move(dissected);
      fill = rival;
    }
  }
  budget.require(fill);
  return order;
}

ColumnOrder column_order(const Matrix& a, const Budget& budget) {
  const Index n = a.rows();
  const auto longest = static_cast<std::int64_t>(10 * std::sqrt(n));
  Order natural(n);
  std::iota(natural.begin(), natural.end(), 0);
  refuse_if_hopeless(row_stars(a, natural, longest), budget);

  // Dense rows would mislead the ordering and make it quadratic.
  ColumnOrder result;
  std::vector<Triplet> sparse_part;
  const auto offsets = a.offsets();
  const auto indices = a.indices();
  for (Index i = 0; i < n; ++i) {
    if (offsets[i + 1] - offsets[i] > longest)
      result.late_rows.push_back(i);
    else
      for (auto p = offsets[i]; p < offsets[i + 1]; ++p) sparse_part.push_back({i, indices[p], 1});
  }
  result.order =
      sparse_part.empty() ? natural : column_minimum_degree(Matrix::from_triplets(n, n, sparse_part));

  Fill fill = count_fill(row_stars(a, result.order, longest), result.order);
  if (!result.late_rows.empty()) {
    fill.entries += static_cast<double>(result.late_rows.size()) * n;
    const Fill unrestricted = count_fill(row_stars(a, result.order, n), result.order);
    if (unrestricted.entries <= dense_row_harm * fill.entries) {
      result.late_rows.clear();
      fill = unrestricted;
    }
  }
  budget.require(fill);
  return result;
}

}  // namespace gabp::runtime::direct
