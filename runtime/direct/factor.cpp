#include "runtime/direct/factor.hpp"

#include <Eigen/SparseCholesky>
#include <Eigen/SparseLU>
#include <algorithm>
#include <numeric>
#include <utility>

#include "runtime/direct/ordering.hpp"
#include "runtime/direct/selected_inverse.hpp"

namespace gabp::runtime::direct {
namespace {

using Sparse = Eigen::SparseMatrix<double, Eigen::ColMajor, Index>;

constexpr double entry_bytes = sizeof(double) + sizeof(Index);
constexpr double late_row_weight = 0x1p-24;  // Makes a row lose the contest for a pivot to any sound rival.

/// The fixed part is the matrix's working copies and Eigen's work arrays. L U has two triangles, whose arrays
/// grow in steps.
Budget budget_for(const Matrix& a, bool symmetric, std::uint64_t memory_limit) {
  const double copies = 4 * entry_bytes * static_cast<double>(a.nonzeros());
  return {memory_limit, copies + (symmetric ? 120.0 : 500.0) * a.rows(), (symmetric ? 1 : 3) * entry_bytes};
}

/// The pattern that `arranged` gives with a shift.
Matrix pattern_with_diagonal(const Matrix& a) {
  const auto offsets = a.offsets();
  const auto indices = a.indices();
  std::vector<Triplet> entries;
  for (Index i = 0; i < a.rows(); ++i) {
    entries.push_back({i, i, 1});
    for (auto p = offsets[i]; p < offsets[i + 1]; ++p) entries.push_back({i, indices[p], 1});
  }
  return Matrix::from_triplets(a.rows(), a.rows(), entries);
}

/// The shifted matrix with its rows and columns in the given order.
Sparse arranged(const Matrix& a, std::span<const double> shift, const Order& order) {
  const Matrix by_columns = a.transposed();
  const auto offsets = by_columns.offsets();
  const auto indices = by_columns.indices();
  const auto values = by_columns.values();
  const auto position = positions(order);
  Sparse result(a.rows(), a.rows());
  result.reserve(a.nonzeros() + a.rows());
  std::vector<std::pair<Index, double>> column;
  for (Index k = 0; k < a.rows(); ++k) {
    const Index j = order[k];
    column.clear();
    if (!shift.empty()) column.emplace_back(k, a.at(j, j) + shift[j]);
    for (auto p = offsets[j]; p < offsets[j + 1]; ++p)
      if (shift.empty() || indices[p] != j) column.emplace_back(position[indices[p]], values[p]);
    std::sort(column.begin(), column.end());
    result.startVec(k);
    for (const auto& [row, value] : column) result.insertBack(row, k) = value;
  }
  result.finalize();
  return result;
}

Eigen::VectorXd in_order(std::span<const double> x, const Order& order) {
  Eigen::VectorXd result(x.size());
  for (Index k = 0; k < result.size(); ++k) result[k] = x[order[k]];
  return result;
}

std::vector<double> from_order(const double* x, const Order& order) {
  std::vector<double> result(order.size());
  for (std::size_t k = 0; k < order.size(); ++k) result[order[k]] = x[k];
  return result;
}

class SymmetricFactor final : public Factor {
 public:
  SymmetricFactor(const Sparse& a, Order order, Budget budget) : order_(std::move(order)), budget_(budget) {
    ldlt_.compute(a);
  }

  [[nodiscard]] bool complete() const { return ldlt_.info() == Eigen::Success; }

  [[nodiscard]] double entries() const override {
    return 2 * static_cast<double>(ldlt_.matrixL().nestedExpression().nonZeros()) +
           static_cast<double>(order_.size());
  }

  [[nodiscard]] std::vector<double> solve(std::span<const double> b) const override {
    const Eigen::VectorXd x = ldlt_.solve(in_order(b, order_));
    return from_order(x.data(), order_);
  }

  [[nodiscard]] std::vector<double> inverse_diagonal() const override {
    const Sparse& l = ldlt_.matrixL().nestedExpression();
    budget_.require({.entries = entries()});
    const Eigen::VectorXd pivots = ldlt_.vectorD();
    TriangularFactors factors;
    factors.lower.offsets.assign(l.outerIndexPtr(), l.outerIndexPtr() + l.cols() + 1);
    factors.lower.indices.assign(l.innerIndexPtr(), l.innerIndexPtr() + l.nonZeros());
    factors.lower.values.assign(l.valuePtr(), l.valuePtr() + l.nonZeros());
    factors.pivots.assign(pivots.data(), pivots.data() + pivots.size());
    const auto position = positions(order_);
    return selected_inverse(std::move(factors), position, position);
  }

 private:
  Order order_;
  Budget budget_;
  Eigen::SimplicialLDLT<Sparse, Eigen::Upper, Eigen::NaturalOrdering<Index>> ldlt_;
};

/// Eigen's NaturalOrdering gives an empty permutation, which SparseLU fails to postorder along with its tree.
struct GivenOrdering {
  template <class Permutation>
  void operator()(const Sparse& a, Permutation& permutation) const {
    permutation.setIdentity(a.cols());
  }
};

class GeneralFactor final : public Factor {
 public:
  /// The diagonal entry is the pivot unless it is zero or below `threshold` times its column's largest.
  GeneralFactor(Sparse a, Order order, Budget budget, double threshold, const std::vector<Index>& late_rows)
      : order_(std::move(order)), budget_(budget), row_weights_(order_.size(), 1.0) {
    const auto position = positions(order_);
    for (const Index row : late_rows) row_weights_[position[row]] = late_row_weight;
    for (Eigen::Index p = 0; p < a.nonZeros(); ++p) a.valuePtr()[p] *= row_weights_[a.innerIndexPtr()[p]];
    lu_.setPivotThreshold(threshold);
    lu_.compute(a);
  }

  /// SparseLU leaves info() unset on some failures, but always words them.
  [[nodiscard]] bool complete() const { return lu_.lastErrorMessage().empty(); }

  [[nodiscard]] double entries() const override { return static_cast<double>(lu_.nnzL() + lu_.nnzU()); }

  [[nodiscard]] std::vector<double> solve(std::span<const double> b) const override {
    Eigen::VectorXd weighted = in_order(b, order_);
    for (Index k = 0; k < weighted.size(); ++k) weighted[k] *= row_weights_[k];
    const Eigen::VectorXd x = lu_.solve(weighted);
    return from_order(x.data(), order_);
  }

  [[nodiscard]] std::vector<double> inverse_diagonal() const override {
    auto diagonal = selected_inverse(triangles(), {lu_.rowsPermutation().indices().data(), order_.size()},
                                     {lu_.colsPermutation().indices().data(), order_.size()});
    for (std::size_t k = 0; k < diagonal.size(); ++k) diagonal[k] *= row_weights_[k];
    return from_order(diagonal.data(), order_);
  }

 private:
  using Lu = Eigen::SparseLU<Sparse, GivenOrdering>;

  /// Visits column j of L and U together. The supernodes hold L and the diagonal blocks of U.
  template <class Visit>
  void each_entry(Index j, Visit visit) const {
    const auto u = lu_.matrixU();
    for (Lu::SCMatrix::InnerIterator entry(u.m_mapL, j); entry; ++entry)
      visit(static_cast<Index>(entry.row()), entry.value());
    for (auto p = u.m_mapU.outerIndexPtr()[j]; p < u.m_mapU.outerIndexPtr()[j + 1]; ++p)
      visit(u.m_mapU.innerIndexPtr()[p], u.m_mapU.valuePtr()[p]);
  }

  [[nodiscard]] TriangularFactors triangles() const {
    const auto n = static_cast<Index>(order_.size());
    Triangle lower{std::vector<std::int64_t>(n + 1), {}, {}};
    Triangle upper = lower;
    std::vector<double> pivots(n);
    for (Index j = 0; j < n; ++j)
      each_entry(j, [&](Index i, double value) {
        if (i > j) ++lower.offsets[j + 1];
        if (i < j) ++upper.offsets[i + 1];
        if (i == j) pivots[j] = value;
      });
    for (Triangle* triangle : {&lower, &upper})
      std::partial_sum(triangle->offsets.begin(), triangle->offsets.end(), triangle->offsets.begin());
    budget_.require({.entries = static_cast<double>(lower.offsets[n] + upper.offsets[n])});
    for (Triangle* triangle : {&lower, &upper}) {
      triangle->indices.resize(triangle->offsets[n]);
      triangle->values.resize(triangle->offsets[n]);
    }

    auto next_in_row = upper.offsets;
    std::vector<double> column(n);
    for (Index j = 0; j < n; ++j) {
      auto end = lower.offsets[j];
      each_entry(j, [&](Index i, double value) {
        if (i > j) {
          lower.indices[end++] = i;
          column[i] = value;
        } else if (i < j) {
          upper.indices[next_in_row[i]] = j;
          upper.values[next_in_row[i]++] = value / pivots[i];
        }
      });
      std::sort(lower.indices.begin() + lower.offsets[j], lower.indices.begin() + end);
      for (auto p = lower.offsets[j]; p < end; ++p) lower.values[p] = column[lower.indices[p]];
    }
    return {std::move(lower), std::move(pivots), std::move(upper)};
  }

  Order order_;
  Budget budget_;
  std::vector<double> row_weights_;
  Lu lu_;
};

template <class Kind, class... Arguments>
std::unique_ptr<Factor> attempt(Arguments&&... arguments) {
  auto factor = std::make_unique<Kind>(std::forward<Arguments>(arguments)...);
  if (!factor->complete()) return nullptr;
  return factor;
}

}  // namespace

DiagonalPivots::DiagonalPivots(Matrix a, const Matrix& graph, bool symmetric, std::uint64_t memory_limit)
    : a_(std::move(a)),
      symmetric_(symmetric),
      budget_(budget_for(a_, symmetric, memory_limit)),
      order_(symmetric_order(graph, budget_)) {}

std::unique_ptr<Factor> DiagonalPivots::factor(std::span<const double> shift) const {
  if (symmetric_) return attempt<SymmetricFactor>(arranged(a_, shift, order_), order_, budget_);
  return attempt<GeneralFactor>(arranged(a_, shift, order_), order_, budget_, 0.0, std::vector<Index>{});
}

std::unique_ptr<Factor> pivoted_factor(const Matrix& a, std::span<const double> shift,
                                       std::uint64_t memory_limit, double operation_limit) {
  Budget budget = budget_for(a, false, memory_limit);
  budget.operation_limit = operation_limit;
  const ColumnOrder columns = column_order(shift.empty() ? a : pattern_with_diagonal(a), budget);
  return attempt<GeneralFactor>(arranged(a, shift, columns.order), columns.order, budget, 1.0,
                                columns.late_rows);
}

}  // namespace gabp::runtime::direct
