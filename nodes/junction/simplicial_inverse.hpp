#pragma once

#include "nodes/junction/simplicial_factor.hpp"

namespace gabp::nodes {

/// Selected inversion of a simplicial factor, by Takahashi's recurrence: the inverse of the matrix on the
/// factor's pattern. Rows and columns are labels.
class SimplicialInverse {
 public:
  using Entry = std::function<double(int row, int column)>;

  /// `on_boundary` gives the inverse between any two variables of the boundary. The factor must outlive this.
  SimplicialInverse(const SimplicialFactor& factor, Entry on_boundary);

  /// Throws `ProtocolError` for an entry that is not on the pattern.
  [[nodiscard]] double at(int row, int column) const;

 private:
  void invert_column(int variable);
  /// The sum over a variable's column of the factor, weighed by that of the inverse which starts there.
  [[nodiscard]] double product(int variable, int start) const;

  const SimplicialFactor* factor_;
  Entry on_boundary_;
  /// On the factor's columns, and on its rows unless it is symmetric.
  Buffer<double> lower_;
  Buffer<double> upper_;
  Buffer<double> diagonal_;
  /// Between the first variable of a pair and the second.
  Buffer<double> couplings_;
};

}  // namespace gabp::nodes
