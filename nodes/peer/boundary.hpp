#pragma once

#include "nodes/peer/wire.hpp"

namespace gabp::nodes {

/// Where a peer's rows meet the others'. With A_II for the entries in its own columns, and C for the rest,
/// the neighbours act on it as a load of -C x on these rows.
struct Boundary {
  /// An entry of C, by its places in the two lists.
  struct Coupling {
    int row;
    int column;
    double value;

    bool operator==(const Coupling&) const = default;
  };

  /// Its rows that have an entry in C, or that a neighbour needs; and the columns of C. Both ascend.
  std::vector<int> rows;
  std::vector<int> foreign;
  /// In order of their rows.
  std::vector<Coupling> couplings;

  [[nodiscard]] int size() const { return static_cast<int>(rows.size()); }
  [[nodiscard]] Values load_of(std::span<const double> foreign_values) const {
    Values load(rows.size(), 0.0);
    for (const auto& [row, column, value] : couplings) load[row] -= value * foreign_values[column];
    return load;
  }
};

/// A peer's x for one side, which always solves A_II x = b + load. So the residual is zero in the interior,
/// and on the boundary it is what the neighbours' true load differs by.
struct Estimate {
  /// Both on the boundary.
  Values x;
  Values load;
  /// What it takes the others' variables to be.
  Values foreign;
};

/// Multiplies a load by the inverse of A_II, and gives the result on the boundary.
using Respond = std::function<Values(const Values& load)>;

inline void add_multiple(Values& sum, double factor, std::span<const double> term) {
  for (std::size_t k = 0; k < sum.size(); ++k) sum[k] += factor * term[k];
}

}  // namespace gabp::nodes
