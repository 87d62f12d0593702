#include "nodes/multilevel/tentative.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <span>

namespace gabp::nodes {
namespace {

// A coupling is strong if its square is at least this share of that of the point's strongest.
constexpr double strong_share = 0.03;
// What is left of a vector once those before it are taken out, below which it is rounding error.
constexpr double dependent_share = 1e-9;
constexpr int none = Aggregates::none;

/// Each point's strong neighbours among the own points, the strongest first.
struct StrongGraph {
  Buffer<Offset> offsets{0};
  Buffer<int> neighbours;

  [[nodiscard]] std::span<const int> of(int point) const {
    return {neighbours.data() + offsets[point], neighbours.data() + offsets[point + 1]};
  }
};

StrongGraph strong_graph(const Rows& rows, int block_size, double share) {
  const int count = rows.count();
  Buffer<double> inverses(count);
  Buffer<int> point_of(count);
  for (int row = 0; row < count; ++row) {
    inverses[row] = rows.diagonal[row] == 0 ? 0 : 1 / std::abs(rows.diagonal[row]);
    point_of[row] = row / block_size;
  }
  StrongGraph graph;
  Buffer<double> squares(count / block_size, 0.0);
  std::vector<int> found;
  for (int first = 0; first < count; first += block_size) {
    for (int row = first; row < first + block_size; ++row) {
      for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k) {
        const int column = rows.columns[k];
        if (column >= count || point_of[column] == point_of[row]) continue;
        const double square = rows.values[k] * inverses[row] * rows.values[k] * inverses[column];
        if (squares[point_of[column]] == 0 && square > 0) found.push_back(point_of[column]);
        squares[point_of[column]] += square;
      }
    }
    const auto strongest = std::ranges::max_element(found, {}, [&](int point) { return squares[point]; });
    if (!found.empty()) std::iter_swap(found.begin(), strongest);
    const double least = found.empty() ? 0 : share * squares[found.front()];
    for (const int point : found) {
      if (std::exchange(squares[point], 0) >= least) graph.neighbours.push_back(point);
    }
    found.clear();
    graph.offsets.push_back(static_cast<Offset>(graph.neighbours.size()));
  }
  return graph;
}

// After Vanek, Mandel and Brezina: whole neighbourhoods first, and the other points then join one beside
// them. A neighbourhood that is too small grows on.
Aggregates neighbourhoods(const StrongGraph& graph, int block_size, int least_points) {
  const auto points = static_cast<int>(graph.offsets.size()) - 1;
  Buffer<int> of_point(points, none);
  Aggregates aggregates;
  const auto is_free = [&](int point) { return of_point[point] == none; };
  std::vector<int> members;
  const auto gather = [&](bool only_whole) {
    for (int point = 0; point < points; ++point) {
      if (!is_free(point) || (only_whole && !std::ranges::all_of(graph.of(point), is_free))) continue;
      members = {point};
      of_point[point] = aggregates.count;
      for (std::size_t next = 0; next < members.size() && std::ssize(members) < least_points; ++next) {
        for (const int neighbour : graph.of(members[next])) {
          if (!is_free(neighbour)) continue;
          of_point[neighbour] = aggregates.count;
          members.push_back(neighbour);
        }
      }
      if (std::ssize(members) >= least_points) {
        ++aggregates.count;
      } else {
        for (const int member : members) of_point[member] = none;
      }
    }
  };
  const auto join = [&] {
    Buffer<int> joined = of_point;
    for (int point = 0; point < points; ++point) {
      if (!is_free(point)) continue;
      const auto placed = std::ranges::find_if_not(graph.of(point), is_free);
      if (placed != graph.of(point).end()) joined[point] = of_point[*placed];
    }
    of_point = std::move(joined);
  };
  for (const bool only_whole : {true, false}) {
    gather(only_whole);
    join();
  }
  for (const int aggregate : of_point)
    aggregates.of_row.insert(aggregates.of_row.end(), block_size, aggregate);
  return aggregates;
}

/// Gram and Schmidt's method, twice over, on these rows of `values`; `factor` becomes the triangle.
void orthonormalize(std::span<const int> members, std::size_t width, double* values, double* factor) {
  const auto dot = [&](std::size_t i, std::size_t j) {
    double sum = 0;
    for (const int row : members) sum += values[row * width + i] * values[row * width + j];
    return sum;
  };
  for (std::size_t j = 0; j < width; ++j) {
    const double whole = std::sqrt(dot(j, j));
    for (std::size_t step = 0; step < 2 * j; ++step) {
      const std::size_t i = step % j;
      const double part = dot(i, j);
      factor[i * width + j] += part;
      for (const int row : members) values[row * width + j] -= part * values[row * width + i];
    }
    const double norm = std::sqrt(dot(j, j));
    const bool independent = norm > dependent_share * whole;
    factor[j * width + j] = independent ? norm : 0;
    for (const int row : members) values[row * width + j] *= independent ? 1 / norm : 0;
  }
}

}  // namespace

Tentative tentative_prolongation(const Rows& rows, int block_size, int modes, bool forced) {
  // An aggregate has more rows than it gives the coarse level.
  const int least_points = std::max(2, (3 * modes + 2 * block_size - 1) / (2 * block_size));
  std::array<std::optional<Aggregates>, 2> unkept;
  std::optional<Aggregates>& kept = rows.finding_or(unkept)[static_cast<int>(forced)];
  if (!kept)
    kept =
        neighbourhoods(strong_graph(rows, block_size, forced ? 0 : strong_share), block_size, least_points);
  Tentative result{*kept, rows.modes, {}};
  const auto width = static_cast<std::size_t>(modes);
  result.coarse_modes.assign(result.aggregates.count * width * width, 0.0);
  const Members members = list_members(result.aggregates);
  std::vector<int> own;
  for (int aggregate = 0; aggregate < result.aggregates.count; ++aggregate, own.clear()) {
    for (int row = members.first[aggregate]; row >= 0; row = members.next[row]) own.push_back(row);
    orthonormalize(own, width, result.values.data(), &result.coarse_modes[aggregate * width * width]);
  }
  return result;
}

}  // namespace gabp::nodes
