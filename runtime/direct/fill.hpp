#pragma once

#include <cstdint>
#include <gabp/matrix.hpp>
#include <vector>

namespace gabp::runtime::direct {

/// The variables in the order of their elimination.
using Order = std::vector<Index>;

/// For each variable, its place in the order.
std::vector<Index> positions(const Order& order);

/// The size of a Cholesky factor. Doubles, because a hopeless one overflows any integer.
struct Fill {
  double entries = 0;
  double operations = 0;
};

/// Counts the factor of a symmetric pattern without forming it, in time nearly linear in the pattern.
Fill count_fill(const Matrix& graph, const Order& order);

/// A sparse minor of the graph on at most `size` vertices. It is quick to order and hardly fills more than
/// the graph does, so it exposes a hopeless graph early.
Matrix graph_minor(const Matrix& graph, Index size);

/// Elimination cannot be interrupted, so hours of it would be a hang.
constexpr double max_operations = 2e12;

/// What a factor may cost, and how that follows from its fill.
struct Budget {
  std::uint64_t memory_limit;
  double fixed_bytes;
  double bytes_per_entry;
  double operation_limit = max_operations;

  /// Whether the factor is within `slack` times the limits on memory and entries, and its square on
  /// operations.
  [[nodiscard]] bool allows(Fill fill, double slack = 1) const;

  /// Throws `FactorTooLarge` unless the factor is allowed. `qualifier` is "about" or "at least".
  void require(Fill fill, const char* qualifier = "about") const;
};

}  // namespace gabp::runtime::direct
