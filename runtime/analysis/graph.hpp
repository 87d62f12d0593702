#pragma once

#include <algorithm>
#include <functional>
#include <gabp/matrix.hpp>
#include <numeric>
#include <optional>

#include "nodes/support/buffer.hpp"

namespace gabp::runtime {

/// Room for a square matrix that is built row by row. Throws `InputError` if it has too many.
std::shared_ptr<detail::MatrixStorage> square_storage(std::int64_t rows, std::int64_t entries);

/// [d I, u A'; u A, -e I], with the unknowns first: the paper's construction for a rectangular A.
Matrix augmented(const Matrix& a, const Matrix& transposed, double u, double d, double e);

/// The rows of a square matrix in another order.
Matrix with_rows(const Matrix& a, std::span<const Index> order);

/// Sets of rows that grow by joining.
class Components {
 public:
  explicit Components(Index rows) : parents_(rows) { std::iota(parents_.begin(), parents_.end(), 0); }

  Index root_of(Index row) {
    while (parents_[row] != row) row = parents_[row] = parents_[parents_[row]];
    return row;
  }
  /// A quick test that may miss a row of the set.
  [[nodiscard]] bool hangs_from(Index row, Index root) const { return parents_[row] == root; }
  /// False if the two were already joined.
  bool join(Index a, Index b) {
    a = root_of(a);
    b = root_of(b);
    parents_[std::max(a, b)] = std::min(a, b);
    return a != b;
  }

 private:
  nodes::Buffer<Index> parents_;
};

struct Branch {
  Index child;
  Index parent;
};

/// The edges of a square matrix's graph from the leaves inwards, or none if the graph has a loop.
std::optional<std::vector<Branch>> branches_from_leaves(const Matrix& a);

// The rest take a matrix with a symmetric pattern.

/// How a neighbourhood grows, as seen from a few thousand rows.
struct Growth {
  /// If it grows exponentially, the rows around it for each row in it. Otherwise 0, as on a mesh.
  double expansion = 0;
  /// The rows that would surround it once it had grown to the size of the graph.
  double width = 0;

  /// No order of a graph that expands as fast as a random one has a small cut, and coarsening only fills it
  /// in.
  [[nodiscard]] bool expander() const { return expansion > 1.5; }
};

Growth growth_of(const Matrix& graph);
/// The same of a matrix that is elsewhere. `fetch` gives the rows that it is asked for.
Growth growth_of(Index rows, std::int64_t entries,
                 const std::function<Matrix(std::span<const Index>)>& fetch);

/// A longer row, such as a constraint on all unknowns, is not followed by a search: it would make every row a
/// neighbour of every other.
inline std::int64_t hub_length(std::int64_t entries, Index rows) {
  return 100 + 10 * entries / std::max(rows, 1);
}

inline bool has_dense_row(const Matrix& a) {
  const std::int64_t dense = hub_length(a.nonzeros(), a.rows());
  return std::ranges::adjacent_find(
             a.offsets(), [dense](auto start, auto end) { return end - start > dense; }) != a.offsets().end();
}

/// A row with the fewest neighbours among some, which on a mesh is a corner.
Index corner_of(const Matrix& graph, Index first, Index end);

struct Traversal {
  /// Rows in breadth-first order, in which neighbours are near each other.
  nodes::Buffer<Index> order;
  Index depth = 0;
};

Traversal breadth_first(const Matrix& graph, Index corner);
inline Traversal breadth_first(const Matrix& graph) {
  return breadth_first(graph, corner_of(graph, 0, graph.rows()));
}

}  // namespace gabp::runtime
