#pragma once

#include <algorithm>
#include <gabp/matrix.hpp>
#include <vector>

#include "nodes/support/buffer.hpp"

namespace gabp::runtime {

/// The places of a square matrix that a factor allows for, whatever their values. Its rows are the matrix's
/// equations, in the order that a matching has given them. Each entry has a number: that of its value in the
/// matrix that the pattern was made from or, if it was added later, a higher one.
class Pattern {
 public:
  static constexpr Index none = -1;

  /// `equations` has each row's equation, or is empty for the given order. Of a `symmetric` matrix, the rows
  /// serve as the columns too.
  Pattern(Matrix a, bool symmetric, nodes::Buffer<Index> equations);

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] bool symmetric() const { return symmetric_; }
  [[nodiscard]] Index entry_count() const { return entry_count_; }
  [[nodiscard]] bool has_added_entries() const { return !added_to_rows_.empty(); }
  [[nodiscard]] const nodes::Buffer<Index>& equations() const { return equations_; }
  [[nodiscard]] Index equation_of(Index row) const { return equations_.empty() ? row : equations_[row]; }
  [[nodiscard]] Index row_of(Index equation) const { return rows_.empty() ? equation : rows_[equation]; }

  /// If the matrix has just these places, with the same numbers, the pattern shares its arrays from now on,
  /// and so keeps no earlier values alive.
  bool adopt(const Matrix& a);

  [[nodiscard]] Index find(Index row, Index column) const;
  /// Whether the two variables are neighbours in the graph, or the same.
  [[nodiscard]] bool joins(Index a, Index b) const {
    return a == b || find(a, b) != none || (!symmetric_ && find(b, a) != none);
  }
  /// Appends variables with no entries. It then counts as having added ones.
  void grow(Index count);
  /// Returns the new entry's number.
  Index add(Index row, Index column);

  /// Leaving out the added entries: the number of a row's first one, the row's columns, and a column's rows.
  [[nodiscard]] Index first_in_row(Index row) const {
    return static_cast<Index>(offset_of(equation_of(row)));
  }
  [[nodiscard, gnu::always_inline]] std::span<const Index> columns_of(Index row) const {
    const Index equation = equation_of(row);
    return {indices_ + offset_of(equation), indices_ + offset_of(equation + 1)};
  }
  [[nodiscard]] std::span<const Index> rows_of(Index column) const {
    return {column_rows_.data() + column_starts_[column], column_rows_.data() + column_starts_[column + 1]};
  }

  /// These call `visit(other, entry)`, with the other variable of each entry and its number.
  template <class Visitor>
  void for_each_added_to_row(Index row, Visitor visit) const {
    for_each_added(added_to_rows_, row, visit);
  }
  template <class Visitor>
  void for_each_in_row(Index row, Visitor visit) const {
    Index entry = first_in_row(row);
    for (const Index column : columns_of(row)) visit(column, entry++);
    for_each_added(added_to_rows_, row, visit);
  }
  template <class Visitor>
  void for_each_in_column(Index column, Visitor visit) const {
    if (symmetric_) return for_each_in_row(column, visit);
    const Index* entry = column_entries_.data() + column_starts_[column];
    for (const Index row : rows_of(column)) visit(row, *entry++);
    for_each_added(added_to_columns_, column, visit);
  }
  /// A neighbour may come twice.
  template <class Visitor>
  void for_each_neighbour(Index variable, Visitor visit) const {
    for_each_in_row(variable, visit);
    if (!symmetric_) for_each_in_column(variable, visit);
  }

  /// At least the calls that `for_each_neighbour` makes.
  [[nodiscard]] std::size_t most_neighbours(Index variable) const {
    std::size_t count = columns_of(variable).size() + (symmetric_ ? 0 : rows_of(variable).size());
    const auto add = [&](Index /*other*/, Index /*entry*/) { ++count; };
    for_each_added(added_to_rows_, variable, add);
    for_each_added(added_to_columns_, variable, add);
    return count;
  }

  /// The matrix that it was made from, whose values mean nothing here.
  [[nodiscard]] const Matrix& base() const { return base_; }

 private:
  /// For each line: the other variables, ascending, and their entries' numbers. Empty until there is any.
  using Added = std::vector<std::vector<std::pair<Index, Index>>>;

  [[nodiscard]] std::int64_t offset_of(Index equation) const {
    return offsets_[std::min(equation, base_size_)];
  }
  void make_room_for_added();

  template <class Visitor>
  static void for_each_added(const Added& added, Index line, Visitor& visit) {
    if (added.empty()) return;
    for (const auto& [other, entry] : added[line]) visit(other, entry);
  }

  Matrix base_;
  const std::int64_t* offsets_;
  const Index* indices_;
  Index size_;
  Index base_size_ = size_;
  Index entry_count_;
  bool symmetric_;
  nodes::Buffer<Index> equations_;
  nodes::Buffer<Index> rows_;
  /// The transpose, unless the matrix is symmetric.
  nodes::Buffer<Index> column_starts_;
  nodes::Buffer<Index> column_rows_;
  nodes::Buffer<Index> column_entries_;
  Added added_to_rows_;
  Added added_to_columns_;
};

}  // namespace gabp::runtime
