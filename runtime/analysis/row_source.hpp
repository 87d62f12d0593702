#pragma once

#include <algorithm>
#include <gabp/matrix.hpp>
#include <set>

#include "runtime/analysis/changed_rows.hpp"
#include "runtime/engine/engine.hpp"
#include "runtime/matrix/storage.hpp"

namespace gabp::runtime {

/// An entry and its mirror that differ by this share of the entries around them differ by rounding alone.
inline constexpr double rounding_asymmetry = 1e-14;

/// Consecutive rows, each sorted by column. Row i's entries start at `offsets[i - first]`.
struct RowBlock {
  Index first = 0;
  Index end = 0;
  const std::int64_t* offsets = nullptr;
  const Index* indices = nullptr;
  const double* values = nullptr;
  /// Empty if the arrays are the source's own.
  std::shared_ptr<const detail::MatrixStorage> owner{};

  [[nodiscard]] std::int64_t start_of(Index row) const { return offsets[row - first]; }
};

/// A matrix that gives any range of its rows on request, any number of times.
class RowSource {
 public:
  virtual ~RowSource() = default;

  [[nodiscard]] virtual Index rows() const = 0;
  [[nodiscard]] virtual Index columns() const = 0;
  [[nodiscard]] virtual RowBlock read(Index first, Index end) const = 0;
  /// Of a square matrix: the diagonal, and each column's sum of the other magnitudes. Those are first scaled
  /// by their rows' factors, if there are any.
  [[nodiscard]] virtual nodes::Buffer<double> diagonal() const;
  [[nodiscard]] virtual nodes::Buffer<double> column_weights(std::span<const double> factors) const;

  /// Calls `visit(block, row)` in order, holding one block at a time.
  template <class Visitor>
  void for_each_row(Visitor visit) const {
    for (Index first = 0, count = rows(); first < count;) {
      const RowBlock block = read(first, first + std::min(Engine::range_length, count - first));
      for (; first < block.end; ++first) visit(block, first);
    }
  }
  /// The same with `visit(row, column, value)`.
  template <class Visitor>
  void for_each_entry(Visitor visit) const {
    for_each_row([&](const RowBlock& block, Index row) {
      for (auto k = block.start_of(row), end = block.start_of(row + 1); k < end; ++k)
        visit(row, block.indices[k], block.values[k]);
    });
  }
};

/// A matrix in memory, with the entries that have been changed since, and any variables that have been added.
/// Its rows may hold zeros. Several threads may read it at once.
class MatrixSource final : public RowSource {
 public:
  explicit MatrixSource(Matrix a) : matrix_{std::move(a)} {}

  [[nodiscard]] Index rows() const override { return matrix_.rows() + added_; }
  [[nodiscard]] Index columns() const override { return matrix_.columns() + added_; }
  [[nodiscard]] RowBlock read(Index first, Index end) const override;

  /// Without the changes, and with them.
  [[nodiscard]] const Matrix& original() const { return matrix_; }
  [[nodiscard]] Matrix current() const;
  /// If the matrix is square, each changed entry's mirror is listed too.
  [[nodiscard]] const ChangedRows& changes() const { return changes_; }
  [[nodiscard]] bool grown() const { return added_ > 0; }
  [[nodiscard]] bool changed() const { return grown() || changes_.count() > 0; }
  /// Whether the changed entries are, to rounding, those of their mirrors. For one thread at a time.
  [[nodiscard]] bool has_symmetric_changes() const;
  [[nodiscard]] double at(Index row, Index column) const;
  /// The largest magnitude in a row.
  [[nodiscard]] double size_of(Index row) const;
  void set(Index row, Index column, double value);
  /// Appends empty rows and columns.
  void grow(Index count) { added_ += count; }

 private:
  [[nodiscard]] double original_at(Index row, Index column) const;
  /// Calls `visit(column, value)` in order.
  template <class Visitor>
  void for_each_in_row(Index row, Visitor visit) const;
  /// Lists the entry among the changes.
  double& changed_entry(Index row, Index column);

  Matrix matrix_;
  Index added_ = 0;
  ChangedRows changes_;
  /// Changed places below the diagonal that differ from their mirrors, unless that has been put down to
  /// rounding.
  mutable std::set<std::pair<Index, Index>> asymmetric_;
};

}  // namespace gabp::runtime
