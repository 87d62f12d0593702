#include "runtime/direct/dissection.hpp"

#include <metis.h>

#include <numeric>

#include "runtime/direct/minimum_degree.hpp"
#include "runtime/direct/separator.hpp"
#include "runtime/engine/engine.hpp"
#include "runtime/support/metis_call.hpp"

namespace gabp::runtime {
namespace {

// Minimum degree orders a smaller part about as well.
constexpr Index smallest_dissected = 1000;
// With so many, the threads finish at about the same time.
constexpr std::size_t regions_per_thread = 8;

/// What is left between separators.
struct Region {
  /// Its neighbours are numbered on past its own vertices, into the halo that the separators make.
  Graph graph;
  /// In the whole graph: its own, then the halo's.
  nodes::Buffer<Index> vertices;
  /// Where its order goes.
  Index* order = nullptr;
};

Region side_of(const Graph& graph, std::span<const Index> vertices, const Bisection& bisection, int side) {
  constexpr Index unnumbered = -1;
  nodes::Buffer<Index> numbers(vertices.size(), unnumbered);
  Region region{{}, nodes::Buffer<Index>(vertices.size())};
  Index count = 0;
  std::size_t edges = 0;
  for (const Index vertex : bisection.order) {
    if (bisection.sides[vertex] != side) continue;
    region.vertices[numbers[vertex] = count++] = vertex;
    edges += graph.neighbours_of(vertex).size();
  }
  region.graph.weights.assign(count, 1);
  region.graph.offsets.resize(count + 1);
  region.graph.neighbours.resize(edges);
  Index* next = region.graph.neighbours.data();
  for (Index own = 0; own < region.graph.size(); ++own) {
    for (const Index neighbour : graph.neighbours_of(region.vertices[own])) {
      if (numbers[neighbour] == unnumbered) region.vertices[numbers[neighbour] = count++] = neighbour;
      *next++ = numbers[neighbour];
    }
    region.graph.offsets[own + 1] = static_cast<Index>(next - region.graph.neighbours.data());
  }
  region.vertices.resize(count);
  for (Index& vertex : region.vertices) vertex = vertices[vertex];
  return region;
}

/// Orders the separator, and returns the two sides.
std::vector<Region> split(const Graph& graph, std::span<const Index> vertices, const Bisection& bisection,
                          Index* order) {
  std::vector<Region> sides;
  for (const int side : {0, 1}) {
    Region& region = sides.emplace_back(side_of(graph, vertices, bisection, side));
    region.order = std::exchange(order, order + region.graph.size());
  }
  for (const Index vertex : bisection.order) {
    if (bisection.sides[vertex] == Bisection::separator) *order++ = vertices[vertex];
  }
  return sides;
}

// The halo takes part, so that the degrees beside it are true.
void order_by_minimum_degree(Region& region) {
  Graph& graph = region.graph;
  const Index own = graph.size();
  const auto halo = static_cast<Index>(region.vertices.size()) - own;
  graph.offsets.resize(own + halo + 2, 0);
  Index* starts = &graph.offsets[1];
  starts[own] = graph.offsets[own];
  for (const Index neighbour : graph.neighbours) {
    if (neighbour >= own) ++starts[neighbour + 1];
  }
  std::partial_sum(starts + own, starts + own + halo + 1, starts + own);
  graph.neighbours.resize(graph.offsets.back());
  graph.offsets.pop_back();
  for (Index vertex = 0; vertex < own; ++vertex) {
    for (const Index neighbour : graph.neighbours_of(vertex)) {
      if (neighbour >= own) graph.neighbours[starts[neighbour]++] = vertex;
    }
  }
  graph.weights.resize(own + halo, 1);
  const nodes::Buffer<Index> order = minimum_degree(graph, halo);
  for (Index k = 0; k < own; ++k) region.order[k] = region.vertices[order[k]];
}

/// Returns the regions that are still to be ordered.
std::vector<Region> dissect_once(Region region) {
  if (region.graph.size() >= smallest_dissected) {
    if (const std::optional<Bisection> bisection = bisect(region.graph))
      return split(region.graph, region.vertices, *bisection, region.order);
  }
  order_by_minimum_degree(region);
  return {};
}

void dissect(Region region) {
  for (Region& side : dissect_once(std::move(region))) dissect(std::move(side));
}

}  // namespace

nodes::Buffer<Index> dissect_by_level_sets(const Graph& graph, double widest, int threads) {
  const std::optional<Bisection> first =
      graph.size() < smallest_dissected ? std::nullopt : bisect(graph, widest);
  if (!first) return {};
  Engine engine{threads, false};
  nodes::Buffer<Index> order(graph.size());
  nodes::Buffer<Index> all(graph.size());
  std::iota(all.begin(), all.end(), 0);
  std::vector<Region> regions = split(graph, all, *first, order.data());
  while (!regions.empty() && regions.size() < regions_per_thread * engine.threads()) {
    std::vector<std::vector<Region>> sides(regions.size());
    engine.for_each(static_cast<int>(regions.size()),
                    [&](int k) { sides[k] = dissect_once(std::move(regions[k])); });
    regions.clear();
    for (std::vector<Region>& pair : sides) std::ranges::move(pair, std::back_inserter(regions));
  }
  engine.for_each(static_cast<int>(regions.size()), [&](int k) { dissect(std::move(regions[k])); });
  return order;
}

nodes::Buffer<Index> dissect_by_metis(Graph graph) {
  static_assert(std::is_same_v<idx_t, Index>);
  idx_t n = graph.size();
  nodes::Buffer<Index> order(n);
  nodes::Buffer<Index> places(n);
  const MetisCall call;
  const int status = METIS_NodeND(&n, graph.offsets.data(), graph.neighbours.data(), graph.weights.data(),
                                  nullptr, order.data(), places.data());
  return status == METIS_OK ? order : nodes::Buffer<Index>{};
}

}  // namespace gabp::runtime
