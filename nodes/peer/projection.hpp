#pragma once

#include "nodes/peer/wire.hpp"

namespace gabp::nodes {

/// A projected onto the directions of an outer method, as L U factors that grow by a row and a column a
/// round.
class Projection {
 public:
  enum class Growth { definite, not_definite, singular };

  [[nodiscard]] int size() const { return static_cast<int>(upper_.size()); }
  /// Both end with the new diagonal entry. Says whether the matrix is still symmetric and definite, of either
  /// sign. If it is singular, the projection is left as it was.
  Growth extend(std::span<const double> row, std::span<const double> column);
  [[nodiscard]] Values solve(std::span<const double> right) const;

 private:
  /// L by rows, without its diagonal of ones, and U by columns.
  std::vector<Values> lower_;
  std::vector<Values> upper_;
  Values diagonal_;
};

}  // namespace gabp::nodes
