#include "runtime/analysis/graph.hpp"

#include <algorithm>
#include <cmath>
#include <gabp/error.hpp>
#include <limits>
#include <unordered_map>
#include <utility>

#include "runtime/matrix/storage.hpp"

namespace gabp::runtime {
namespace {

constexpr Index largest_sample = 4000;
// A smaller graph is taken for a mesh in the plane.
constexpr Index smallest_sampled = 1000;
constexpr double plane_width = 2.8;
// As a neighbourhood grows eightfold, the share around it halves on a mesh in three dimensions.
constexpr double steady_growth = 0.75;
constexpr double least_expansion = 0.2;

/// Visits rows breadth-first. A hub is listed, but not followed.
class Search {
 public:
  Search(const Matrix& graph, std::int64_t hub)
      : offsets_{graph.offsets()},
        indices_{graph.indices()},
        hub_length_{hub},
        seen_(graph.rows(), 0),
        order_(graph.rows() + 1) {}

  [[nodiscard]] Index visited() const { return visited_; }
  [[nodiscard]] Index found() const { return found_; }

  void start_at(Index row) {
    order_[found_] = row;
    found_ += 1 - std::exchange(seen_[row], 1);
  }

  void visit_next() {
    if (visited_ + 16 < found_) {
      __builtin_prefetch(&offsets_[order_[visited_ + 16]]);
      __builtin_prefetch(indices_.data() + offsets_[order_[visited_ + 8]]);
    }
    const Index row = order_[visited_++];
    if (offsets_[row + 1] - offsets_[row] > hub_length_) return;
    const Index first_child = found_;
    for (auto k = offsets_[row]; k < offsets_[row + 1]; ++k) start_at(indices_[k]);
    // Cuthill and McKee's rule, fewest neighbours first, keeps each front of a mesh in order from end to end.
    const auto degree_of = [&](Index child) { return offsets_[child + 1] - offsets_[child]; };
    std::sort(&order_[first_child], &order_[found_], [&](Index a, Index b) {
      return std::pair{degree_of(a), a} < std::pair{degree_of(b), b};
    });
  }

  nodes::Buffer<Index> take_order() {
    order_.resize(found_);
    return std::move(order_);
  }

 private:
  std::span<const std::int64_t> offsets_;
  std::span<const Index> indices_;
  std::int64_t hub_length_;
  nodes::Buffer<std::uint8_t> seen_;
  nodes::Buffer<Index> order_;
  Index visited_ = 0;
  Index found_ = 0;
};

/// `search` is on the graph, or on a sample of it that holds all which it will visit.
Growth growth_from(Search& search, Index start, Index searched_rows, Index all_rows) {
  const auto rows = static_cast<double>(all_rows);
  const auto share_around = [&](Index size) {
    for (; search.visited() < size; search.visit_next()) {
      while (search.visited() == search.found()) search.start_at(start++ % searched_rows);
    }
    return static_cast<double>(search.found() - size + 1) / size;
  };
  const Index sample = std::min(largest_sample, all_rows / 5);
  const double early = share_around(sample / 8);
  const double late = share_around(sample);
  Growth growth{late, rows};
  if (sample == largest_sample &&
      (growth.expander() || late > std::max(steady_growth * early, least_expansion)))
    return growth;
  // The width of a mesh in one, two or three dimensions grows as the power 0, 1/2 or 2/3 of its size.
  const double power = std::clamp(1 + std::log2(late / early) / 3, 0.0, 2.0 / 3);
  return {0, late * sample * std::pow(rows / sample, power)};
}

Growth growth_of_plane(Index rows) {
  return {0, plane_width * std::sqrt(rows)};
}

}  // namespace

std::shared_ptr<detail::MatrixStorage> square_storage(std::int64_t rows, std::int64_t entries) {
  if (rows > std::numeric_limits<Index>::max())
    throw InputError{"rows and columns together are above the limit of 2^31"};
  auto storage = std::make_shared<detail::MatrixStorage>();
  storage->rows = storage->columns = static_cast<Index>(rows);
  storage->offsets.reserve(rows + 1);
  storage->offsets.push_back(0);
  storage->indices.reserve(entries);
  storage->values.reserve(entries);
  return storage;
}

Matrix augmented(const Matrix& a, const Matrix& transposed, double u, double d, double e) {
  const std::int64_t size = std::int64_t{a.rows()} + a.columns();
  auto result = square_storage(size, 2 * a.nonzeros() + size);
  const auto add_row = [&](const Matrix& source, Index row, Index shift) {
    const auto indices = source.indices();
    const auto values = source.values();
    for (auto k = source.offsets()[row], end = source.offsets()[row + 1]; k < end; ++k) {
      result->add(shift + indices[k], u * values[k]);
    }
  };
  for (Index unknown = 0; unknown < a.columns(); ++unknown) {
    result->add(unknown, d);
    add_row(transposed, unknown, a.columns());
    result->end_row();
  }
  for (Index equation = 0; equation < a.rows(); ++equation) {
    add_row(a, equation, 0);
    result->add(a.columns() + equation, -e);
    result->end_row();
  }
  return Matrix{result};
}

Matrix with_rows(const Matrix& a, std::span<const Index> order) {
  const auto offsets = a.offsets();
  const auto indices = a.indices();
  const auto values = a.values();
  auto result = square_storage(a.rows(), a.nonzeros());
  for (const Index row : order) {
    result->indices.insert(result->indices.end(), indices.begin() + offsets[row],
                           indices.begin() + offsets[row + 1]);
    result->values.insert(result->values.end(), values.begin() + offsets[row],
                          values.begin() + offsets[row + 1]);
    result->end_row();
  }
  return Matrix{result};
}

std::optional<std::vector<Branch>> branches_from_leaves(const Matrix& a) {
  if (a.nonzeros() > 3 * std::int64_t{a.rows()}) return {};
  const auto offsets = a.offsets();
  const auto indices = a.indices();
  std::vector<Index> degree(a.rows());
  std::vector<Index> neighbours(a.rows());  // their exclusive or, which for a leaf is its one neighbour
  const auto toggle = [&](Index i, Index j, int change) {
    degree[i] += change;
    degree[j] += change;
    neighbours[i] ^= j;
    neighbours[j] ^= i;
  };
  std::int64_t edges = 0;
  for (Index i = 0; i < a.rows(); ++i) {
    for (std::int64_t k = offsets[i]; k < offsets[i + 1]; ++k) {
      const Index j = indices[k];
      if (j <= i && a.at(j, i) != 0) continue;
      toggle(i, j, 1);
      ++edges;
    }
  }
  std::vector<Branch> branches;
  for (Index start = 0; start < a.rows(); ++start) {
    for (Index leaf = start; degree[leaf] == 1; leaf = branches.back().parent) {
      branches.push_back({leaf, neighbours[leaf]});
      toggle(leaf, neighbours[leaf], -1);
    }
  }
  if (std::ssize(branches) < edges) return {};
  return branches;
}

Growth growth_of(const Matrix& graph) {
  if (graph.rows() < smallest_sampled) return growth_of_plane(graph.rows());
  Search search{graph, hub_length(graph.nonzeros(), graph.rows())};
  return growth_from(search, graph.rows() / 2, graph.rows(), graph.rows());
}

// Fetches front after front, and numbers the rows as they are found.
Growth growth_of(Index rows, std::int64_t entries,
                 const std::function<Matrix(std::span<const Index>)>& fetch) {
  if (rows < smallest_sampled) return growth_of_plane(rows);
  const std::int64_t hub = hub_length(entries, rows);
  std::unordered_map<Index, Index> numbers;
  std::vector<Index> found;
  const auto number_of = [&](Index row) {
    if (numbers.try_emplace(row, found.size()).second) found.push_back(row);
    return numbers[row];
  };
  const auto sample = square_storage(0, 0);
  for (Index visited = 0, start = rows / 2; visited < std::min(largest_sample, rows / 5);) {
    while (visited == std::ssize(found)) number_of(start++ % rows);
    const Matrix front = fetch(std::span{found}.subspan(visited));
    for (Index row = 0; row < front.rows(); ++row, ++visited, sample->end_row()) {
      const auto length = front.offsets()[row + 1] - front.offsets()[row];
      for (const Index column : front.indices().subspan(front.offsets()[row], length > hub ? 0 : length))
        sample->add(number_of(column), 1);
    }
  }
  sample->rows = sample->columns = static_cast<Index>(found.size());
  sample->offsets.resize(found.size() + 1, std::ssize(sample->indices));
  const Matrix graph{sample};
  Search search{graph, hub};
  return growth_from(search, 0, graph.rows(), rows);
}

Index corner_of(const Matrix& graph, Index first, Index end) {
  const auto offsets = graph.offsets();
  Index corner = first;
  auto fewest = std::numeric_limits<std::int64_t>::max();
  for (Index row = first; row < end; ++row) {
    const auto length = offsets[row + 1] - offsets[row];
    if (length > 1 && length < fewest) {
      fewest = length;
      corner = row;
    }
  }
  return corner;
}

Traversal breadth_first(const Matrix& graph, Index corner) {
  Search search{graph, hub_length(graph.nonzeros(), graph.rows())};
  search.start_at(corner);
  Traversal traversal;
  Index depth = 0;
  for (Index start = 0, rows = graph.rows(); search.visited() < rows;) {
    for (; search.visited() == search.found(); depth = 0) search.start_at(start++);
    for (const Index end = search.found(); search.visited() < end;) search.visit_next();
    traversal.depth = std::max(traversal.depth, ++depth);
  }
  traversal.order = search.take_order();
  return traversal;
}

}  // namespace gabp::runtime
