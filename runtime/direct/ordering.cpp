#include "runtime/direct/ordering.hpp"

#include <metis.h>
#include <suitesparse/amd.h>
#include <suitesparse/camd.h>

#include <algorithm>
#include <array>
#include <random>

#include "runtime/direct/supernodes.hpp"
#include "runtime/support/metis_call.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

using Indices = nodes::Buffer<Index>;

constexpr Index minor_size = 50'000;
constexpr std::size_t minor_degree = 16;
// About the most that nested dissection saves in entries.
constexpr double dissection_gain = 3;
// A path is reversed if it has this share of the vertices, and if that multiplies the work by no more than
// this.
constexpr double least_path_share = 0.15;
constexpr double tolerable_reversal = 1.2;

// AMD's inner routine, which spares the outer one's checks and copies of a graph that is symmetric already.
Indices minimum_degree(const Graph& graph) {
  const Index n = graph.size();
  const auto edges = static_cast<Index>(graph.neighbours.size());
  const auto room =
      static_cast<Index>(std::min<std::int64_t>(INT32_MAX, edges + std::int64_t{edges} / 2 + n));
  Indices lists(room);
  std::copy(graph.neighbours.begin(), graph.neighbours.end(), lists.begin());
  Indices order(n);
  Indices arrays(std::size_t{8} * n);
  const auto array = [&](std::size_t index) { return &arrays[index * n]; };
  for (Index vertex = 0; vertex < n; ++vertex) {
    array(0)[vertex] = graph.offsets[vertex];
    array(1)[vertex] = graph.offsets[vertex + 1] - graph.offsets[vertex];
  }
  amd_2(n, array(0), lists.data(), array(1), room, edges, array(2), array(3), order.data(), array(4),
        array(5), array(6), array(7), nullptr, nullptr);
  return order;
}

/// Empty if METIS fails.
Indices nested_dissection(Graph graph) {
  static_assert(std::is_same_v<idx_t, Index>);
  idx_t n = graph.size();
  Indices order(n);
  Indices places(n);
  const MetisCall call;
  const int status = METIS_NodeND(&n, graph.offsets.data(), graph.neighbours.data(), graph.weights.data(),
                                  nullptr, order.data(), places.data());
  return status == METIS_OK ? order : Indices{};
}

void require_worth(const Budget& budget, Fill triangle) {
  const Fill fill = triangle.times(budget.triangles);
  if (budget.worth.cost_of(fill) > budget.worth.limit) throw FactorTooDear{fill};
}

/// A twisted factorisation. Minimum degree takes a narrow band from one end, so that every clique waits for
/// the one before. Where most of the tree is one path, this takes the path's upper half from the other end,
/// and two actors can work.
void twist(const Graph& graph, EliminationTree& tree) {
  const Index n = graph.size();
  Indices sizes(n + 1, 1);
  for (Index place = 0; place < n; ++place) sizes[tree.parents[place]] += sizes[place];
  // The places above half of the tree are a path to the root.
  const auto is_upper = [&](Index place) { return 2 * std::int64_t{sizes[place]} > n; };
  Indices order;
  order.reserve(n);
  for (Index place = 0; place < n; ++place) {
    if (!is_upper(place)) order.push_back(tree.order[place]);
  }
  if (n - std::ssize(order) < least_path_share * n) return;
  // What the lower half touches must come last, or the halves would still wait for each other, as in a ring.
  Index lower_root = 0;
  for (Index place = 0; place < n; ++place) {
    if (!is_upper(place) && sizes[place] > sizes[lower_root]) lower_root = place;
  }
  nodes::Buffer<std::uint8_t> in_lower(n, 0);
  for (Index place = lower_root; place > lower_root - sizes[lower_root]; --place)
    in_lower[tree.order[place]] = 1;
  Indices separator;
  for (Index place = n - 1; place >= 0; --place) {
    if (!is_upper(place)) continue;
    const bool touched = std::ranges::any_of(graph.neighbours_of(tree.order[place]),
                                             [&](Index neighbour) { return in_lower[neighbour] != 0; });
    (touched ? separator : order).push_back(tree.order[place]);
  }
  order.insert(order.end(), separator.begin(), separator.end());
  EliminationTree rival = elimination_tree(graph, order);
  if (simplicial_work(n, rival.fill) <= tolerable_reversal * simplicial_work(n, tree.fill))
    tree = std::move(rival);
}

/// A sparse minor of the graph. It is quick to order and hardly fills more than the graph does.
Graph minor_of(const Graph& graph) {
  constexpr Index no_cell = -1;
  Indices cell(graph.size(), no_cell);
  Indices queue;
  std::minstd_rand random;
  for (Index k = 0; k < minor_size; ++k) {
    const auto seed = static_cast<Index>(random() % cell.size());
    if (cell[seed] != no_cell) continue;
    cell[seed] = k;
    queue.push_back(seed);
  }
  // The cells grow from their seeds breadth first, and are joined where they touch.
  std::vector<std::vector<Index>> joined(minor_size);
  for (std::size_t head = 0; head < queue.size(); ++head) {
    const Index own = cell[queue[head]];
    for (const Index neighbour : graph.neighbours_of(queue[head])) {
      const Index other = cell[neighbour];
      if (other == no_cell) {
        cell[neighbour] = own;
        queue.push_back(neighbour);
      } else if (other != own && joined[own].size() < minor_degree && joined[other].size() < minor_degree &&
                 std::count(joined[own].begin(), joined[own].end(), other) == 0) {
        joined[own].push_back(other);
        joined[other].push_back(own);
      }
    }
  }
  Graph minor;
  for (const std::vector<Index>& neighbours : joined) {
    minor.neighbours.insert(minor.neighbours.end(), neighbours.begin(), neighbours.end());
    minor.end_vertex(1);
  }
  return minor;
}

}  // namespace

EliminationTree order_graph(const Graph& graph, const Budget& budget, Index last) {
  // Ordering a large graph without small separators takes minutes, so a minor of it is judged first, if even
  // a dense one would be refused.
  Fill dense_minor;
  dense_minor.add(minor_size, 0);
  if (graph.size() >= 2 * minor_size && !budget.allows(dense_minor, 1.25)) {
    const Graph minor = minor_of(graph);
    const Fill fill = elimination_tree(minor, minimum_degree(minor)).fill;
    require_worth(budget, fill.times(0.5));
    if (!budget.allows(fill, 1.25)) budget.require(fill, "at least");
  }
  std::vector<int> stages(last == 0 ? 0 : graph.size(), 0);
  std::fill(stages.end() - last, stages.end(), 1);
  EliminationTree tree =
      last == 0 ? elimination_tree(graph, minimum_degree(graph)) : order_graph_in_stages(graph, stages);
  const auto edges = static_cast<double>(graph.neighbours.size() + graph.size());
  const bool dear = budget.triangles * tree.fill.operations > thresholds::dissection_from * edges;
  if ((dear || !budget.allows(tree.fill)) && budget.allows(tree.fill, dissection_gain)) {
    const double dissecting = thresholds::dissection_from * edges / 2 / budget.triangles;
    require_worth(budget,
                  {tree.fill.entries / std::sqrt(dissection_gain),
                   std::min(tree.fill.operations, dissecting + tree.fill.operations / dissection_gain)});
    if (Indices order = nested_dissection(graph); !order.empty()) {
      std::stable_partition(order.begin(), order.end(),
                            [&](Index vertex) { return vertex < graph.size() - last; });
      EliminationTree rival = elimination_tree(graph, order);
      if (rival.fill.operations < tree.fill.operations) tree = std::move(rival);
    }
  }
  if (last == 0) twist(graph, tree);
  require_worth(budget, tree.fill);
  budget.require(tree.fill, "about");
  return tree;
}

EliminationTree order_graph_in_stages(const Graph& graph, std::span<const int> stages) {
  Indices order(graph.size());
  // CAMD wants an array even where there are no edges, and stages below the number of vertices.
  const Index no_edge = 0;
  std::vector<int> bounded(stages.begin(), stages.end());
  for (int& stage : bounded) stage = std::min(stage, graph.size() - 1);
  std::array<double, CAMD_CONTROL> settings{};
  camd_defaults(settings.data());
  settings[CAMD_DENSE] = -1;
  if (camd_order(graph.size(), graph.offsets.data(),
                 graph.neighbours.empty() ? &no_edge : graph.neighbours.data(), order.data(), settings.data(),
                 nullptr, bounded.data()) < CAMD_OK)
    throw std::bad_alloc{};
  std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) { return stages[a] < stages[b]; });
  return elimination_tree(graph, order);
}

}  // namespace gabp::runtime
