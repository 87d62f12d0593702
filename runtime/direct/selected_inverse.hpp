#pragma once

#include <cstdint>
#include <gabp/matrix.hpp>
#include <span>
#include <vector>

namespace gabp::runtime::direct {

/// A unit triangle without its diagonal. Line k is column k of L, or row k of U, sorted.
struct Triangle {
  std::vector<std::int64_t> offsets;
  std::vector<Index> indices;
  std::vector<double> values;

  [[nodiscard]] std::span<const Index> pattern(Index k) const {
    return {indices.data() + offsets[k], indices.data() + offsets[k + 1]};
  }
};

/// L D U, with every entry that elimination touches stored, even where it is zero.
struct TriangularFactors {
  Triangle lower;
  std::vector<double> pivots;
  /// Left empty where U is the transpose of L.
  Triangle upper;
};

/// Takahashi's recurrence. Entry i of the result is the inverse's entry (columns[i], rows[i]), where
/// (rows[i], columns[i]) is stored in the factors. It costs about as much as the factorisation did.
std::vector<double> selected_inverse(TriangularFactors factors, std::span<const Index> rows,
                                     std::span<const Index> columns);

}  // namespace gabp::runtime::direct
