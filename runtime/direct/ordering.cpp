#include "runtime/direct/ordering.hpp"

#include <algorithm>
#include <random>

#include "runtime/direct/dissection.hpp"
#include "runtime/direct/minimum_degree.hpp"
#include "runtime/direct/peeling.hpp"
#include "runtime/direct/supernodes.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

using Indices = nodes::Buffer<Index>;

constexpr Index minor_size = 50'000;
constexpr std::size_t minor_degree = 16;
// About the most that nested dissection saves in entries.
constexpr double dissection_gain = 3;
// Measured: what an entry of the factor takes to store and to read, in operations.
constexpr double operations_per_entry = 400;
// For each edge: making the cliques again for a new order. They are kept until that has been missed several
// times over, since the saving is only a hope.
constexpr double cost_of_new_cliques = 10'000;
constexpr double doubt_of_saving = 3;
// A path is reversed if it has this share of the vertices, and if that multiplies the work by no more than
// this.
constexpr double least_path_share = 0.15;
constexpr double tolerable_reversal = 1.2;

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
  if (n == 0 || n - std::ssize(order) < least_path_share * n) return;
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

/// Orders what peeling has left, which has cost a fill of its own.
class CoreOrdering {
 public:
  CoreOrdering(const Graph& graph, const Budget& budget, Fill peeled, Index last)
      : graph_{graph}, budget_{budget}, peeled_{peeled}, last_{last} {}

  EliminationTree run() && {
    judge_minor();
    best_ = elimination_tree(graph_, minimum_degree(graph_, last_));
    const Fill hoped{best_.fill.entries / std::sqrt(dissection_gain),
                     best_.fill.operations / dissection_gain};
    if (worth_trying(thresholds::level_set_dissection_cost, hoped))
      try_order(dissect_by_level_sets(graph_, std::cbrt(best_.fill.operations / 2), budget_.threads));
    if (worth_trying(thresholds::metis_cost, hoped)) try_order(dissect_by_metis(graph_));
    if (last_ == 0) twist(graph_, best_);
    require_worth(budget_, whole(best_.fill));
    budget_.require(whole(best_.fill), "about");
    best_.worth_improving_after = worth_improving_after_;
    return std::move(best_);
  }

 private:
  [[nodiscard]] Fill whole(Fill fill) const { return fill += peeled_; }

  // Ordering a large graph without small separators takes minutes, so a minor of it is judged first, if even
  // a dense one would be refused.
  void judge_minor() const {
    Fill dense_minor;
    dense_minor.add(minor_size, 0);
    if (graph_.size() < 2 * minor_size || budget_.allows(dense_minor, 1.25)) return;
    const Graph minor = minor_of(graph_);
    const Fill fill = elimination_tree(minor, minimum_degree(minor)).fill;
    require_worth(budget_, fill.times(0.5));
    if (!budget_.allows(fill, 1.25)) budget_.require(fill, "at least");
  }

  /// For a dissection that costs so many operations for each edge.
  [[nodiscard]] bool worth_trying(double cost_per_edge, Fill hoped) {
    const double edges = static_cast<double>(graph_.neighbours.size() + graph_.size()) / budget_.triangles;
    const double cost = cost_per_edge * edges;
    const Fill now = best_.fill;
    if (!budget_.allows(whole(now), dissection_gain)) return false;
    const double saving =
        now.operations - hoped.operations + operations_per_entry * (now.entries - hoped.entries);
    if (budget_.factorizations * saving <= cost && budget_.allows(whole(now))) {
      const double again = doubt_of_saving * (cost + cost_of_new_cliques * edges);
      if (saving > 0) worth_improving_after_ = std::min(worth_improving_after_, again / saving);
      return false;
    }
    require_worth(budget_, whole({hoped.entries, std::min(now.operations, hoped.operations + cost)}));
    return true;
  }

  void try_order(Indices order) {
    if (order.empty()) return;
    if (last_ > 0)
      std::stable_partition(order.begin(), order.end(),
                            [&](Index vertex) { return vertex < graph_.size() - last_; });
    EliminationTree rival = elimination_tree(graph_, order);
    if (rival.fill.operations < best_.fill.operations) best_ = std::move(rival);
  }

  const Graph& graph_;
  const Budget& budget_;
  Fill peeled_;
  Index last_;
  EliminationTree best_;
  double worth_improving_after_ = HUGE_VAL;
};

}  // namespace

EliminationTree order_graph(const Graph& graph, const Budget& budget, Index last) {
  const std::optional<PeeledGraph> peeled = last == 0 ? PeeledGraph::of(graph) : std::nullopt;
  if (!peeled) return CoreOrdering{graph, budget, {}, last}.run();
  return peeled->with(CoreOrdering{peeled->core(), budget, peeled->fill(), 0}.run());
}

}  // namespace gabp::runtime
