#pragma once

#include <gabp/matrix.hpp>
#include <map>
#include <vector>

namespace gabp::runtime {

/// New values for entries of A and b, by their common numbers.
struct RowEdits {
  std::map<Index, std::map<Index, double>> a;
  std::map<Index, double> b;

  [[nodiscard]] bool empty() const { return a.empty() && b.empty(); }
  /// The later ones win.
  void add(const RowEdits& later);
};

/// The rows of A and b that one peer owns.
struct OwnRows {
  /// Their common numbers, ascending.
  std::vector<Index> numbers;
  /// With a row for each of them, and the common columns.
  Matrix a;
  std::vector<double> b;

  /// The rows of `whole` that have entries. `b` has a value for each of them, or one for each common number
  /// up to the last of them at least. Throws `InputError`.
  static OwnRows of(const Matrix& whole, std::span<const double> b);
  /// An edit of a new row adds it, and a row that is left with only zeros, in b too, is given up.
  [[nodiscard]] OwnRows with(const RowEdits& edits) const;
};

std::vector<Index> rows_with_entries(const Matrix& a);

}  // namespace gabp::runtime
