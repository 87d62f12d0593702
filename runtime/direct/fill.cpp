#include "runtime/direct/fill.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>
#include <random>
#include <string>
#include <utility>

#include "runtime/direct/factorization.hpp"

namespace gabp::runtime::direct {
namespace {

constexpr Index none = -1;
constexpr double max_entries = 1e9;  // Eigen counts entries in 32 bits, and grows its arrays by half.
constexpr std::size_t minor_degree = 16;

std::span<const Index> neighbours(const Matrix& graph, Index vertex) {
  const auto offsets = graph.offsets();
  return graph.indices().subspan(offsets[vertex], offsets[vertex + 1] - offsets[vertex]);
}

/// Each position's parent. Position n is a common root.
std::vector<Index> elimination_tree(const Matrix& graph, const Order& order,
                                    const std::vector<Index>& position) {
  const Index n = graph.rows();
  std::vector<Index> parent(n, n);
  std::vector<Index> shortcut(n, n);
  for (Index k = 0; k < n; ++k)
    for (const Index neighbour : neighbours(graph, order[k]))
      for (Index i = position[neighbour]; i < k;) {
        const Index next = std::exchange(shortcut[i], k);
        if (next == n) parent[i] = k;
        i = next;
      }
  return parent;
}

Order postorder(const std::vector<Index>& parent) {
  const auto n = static_cast<Index>(parent.size());
  std::vector<Index> size(n + 1, 1);
  for (Index k = 0; k < n; ++k) size[parent[k]] += size[k];
  std::vector<Index> free_end(n + 1, n);
  Order order(n);
  for (Index k = n - 1; k >= 0; --k) {
    free_end[k] = free_end[parent[k]] - 1;
    order[free_end[k]] = k;
    free_end[parent[k]] -= size[k];
  }
  return order;
}

std::string in_units(double bytes) {
  if (bytes >= 1e9) return fmt::format("{:.1f} GB", bytes / 1e9);
  return bytes >= 1e6 ? fmt::format("{:.1f} MB", bytes / 1e6) : fmt::format("{:.2g} MB", bytes / 1e6);
}

}  // namespace

std::vector<Index> positions(const Order& order) {
  std::vector<Index> position(order.size());
  for (Index k = 0; k < std::ssize(order); ++k) position[order[k]] = k;
  return position;
}

// After Gilbert, Ng and Peyton. A row of the factor is a union of paths in the tree. Weights of +1 where a
// path starts, and -1 where two meet or the row ends, add up over a column's subtree to that column's length.
Fill count_fill(const Matrix& graph, const Order& order) {
  const Index n = graph.rows();
  const auto position = positions(order);
  const auto parent = elimination_tree(graph, order, position);
  std::vector<std::int64_t> weight(n + 1, 0);
  std::vector<Index> last_start(n, none);
  std::vector<Index> open_ancestor(n + 1);
  std::iota(open_ancestor.begin(), open_ancestor.end(), 0);

  const auto start_path = [&](Index row, Index column) {
    ++weight[column];
    Index meeting = std::exchange(last_start[row], column);
    if (meeting == none) return;
    while (open_ancestor[meeting] != meeting)
      meeting = open_ancestor[meeting] = open_ancestor[open_ancestor[meeting]];
    --weight[meeting];
  };

  Fill fill;
  for (const Index k : postorder(parent)) {
    start_path(k, k);
    for (const Index neighbour : neighbours(graph, order[k]))
      if (position[neighbour] > k) start_path(position[neighbour], k);
    open_ancestor[k] = parent[k];
    weight[parent[k]] += weight[k] - 1;
    const auto length = static_cast<double>(weight[k]);
    fill.entries += length;
    fill.operations += length * length;
  }
  return fill;
}

Matrix graph_minor(const Matrix& graph, Index size) {
  std::vector<Index> cell(graph.rows(), none);
  std::vector<Index> queue;
  std::minstd_rand random;
  for (Index k = 0; k < size; ++k) {
    const auto seed = static_cast<Index>(random() % cell.size());
    if (cell[seed] != none) continue;
    cell[seed] = k;
    queue.push_back(seed);
  }
  // The cells grow from their seeds breadth first, and are joined where they touch.
  std::vector<std::vector<Index>> joined(size);
  std::vector<Triplet> edges;
  for (std::size_t head = 0; head < queue.size(); ++head) {
    const Index own = cell[queue[head]];
    for (const Index neighbour : neighbours(graph, queue[head])) {
      const Index other = cell[neighbour];
      if (other == none) {
        cell[neighbour] = own;
        queue.push_back(neighbour);
      } else if (other != own && joined[own].size() < minor_degree && joined[other].size() < minor_degree &&
                 std::count(joined[own].begin(), joined[own].end(), other) == 0) {
        joined[own].push_back(other);
        joined[other].push_back(own);
        edges.insert(edges.end(), {{own, other, 1}, {other, own, 1}});
      }
    }
  }
  return Matrix::from_triplets(size, size, edges);
}

bool Budget::allows(Fill fill, double slack) const {
  return fixed_bytes + bytes_per_entry * fill.entries <= slack * static_cast<double>(memory_limit) &&
         fill.entries <= slack * max_entries && fill.operations <= slack * slack * operation_limit;
}

void Budget::require(Fill fill, const char* qualifier) const {
  if (allows(fill)) return;
  const double bytes = fixed_bytes + bytes_per_entry * fill.entries;
  const auto limit = static_cast<double>(memory_limit);
  const auto need = fmt::format("the sparse factor needs {} {} of memory", qualifier, in_units(bytes));
  if (bytes > limit) throw FactorTooLarge(fmt::format("{}, and the limit is {}", need, in_units(limit)));
  if (fill.operations > operation_limit)
    throw FactorTooLarge(fmt::format("{} and {:.2g} operations, and the limits are {} and {:.2g}", need,
                                     fill.operations, in_units(limit), operation_limit));
  throw FactorTooLarge(fmt::format("{} for {:.2g} entries, and the limits are {} and {:.2g}", need,
                                   fill.entries, in_units(limit), max_entries));
}

}  // namespace gabp::runtime::direct
