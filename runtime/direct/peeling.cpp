#include "runtime/direct/peeling.hpp"

#include <algorithm>
#include <utility>

namespace gabp::runtime {
namespace {

// A longer list of neighbours would be searched again and again, so it is not kept up to date.
constexpr Index longest_kept_list = 24;
constexpr Index spare_neighbours = 4;
constexpr Index least_peeled_share = 16;
constexpr Index look_ahead = 8;

}  // namespace

class PeeledGraph::Peeler {
 public:
  Peeler(const Graph& graph, PeeledGraph& result)
      : graph_{graph}, result_{result}, lists_(graph.size()), pool_(graph.neighbours.size() + graph.size()) {
    pool_.resize(graph.neighbours.size());
    std::ranges::copy(graph.neighbours, pool_.begin());
    for (Queue& queue : queues_) queue.vertices.reserve(graph.size());
    result.steps_.reserve(graph.size());
    for (Index vertex = 0; vertex < graph.size(); ++vertex) {
      const Index length = graph.offsets[vertex + 1] - graph.offsets[vertex];
      lists_[vertex] = {graph.offsets[vertex], length, length, none};
      enqueue(vertex);
    }
  }

  // A vertex that loses a neighbour goes to the back of its queue. So a chain is halved again and again, a
  // band is taken from both ends, and actors can share either.
  void run() {
    for (int degree = 1; degree <= most_neighbours;) {
      Queue& queue = queues_[degree - 1];
      if (queue.head == std::ssize(queue.vertices)) {
        ++degree;
        continue;
      }
      if (queue.head + 2 * look_ahead < std::ssize(queue.vertices)) {
        __builtin_prefetch(&lists_[queue.vertices[queue.head + 2 * look_ahead]]);
        __builtin_prefetch(pool_.data() + lists_[queue.vertices[queue.head + look_ahead]].start);
      }
      const Index vertex = queue.vertices[queue.head];
      const List& list = lists_[vertex];
      if (list.ticket == queue.head++ && std::max(list.length, 1) == degree) {
        eliminate(vertex);
        degree = 1;
      }
    }
  }

  void make_core() {
    Graph& core = result_.core_;
    nodes::Buffer<Index> numbers(graph_.size());
    const auto count = static_cast<Index>(graph_.size() - result_.steps_.size());
    result_.vertices_.reserve(count);
    for (Index vertex = 0; vertex < graph_.size(); ++vertex) {
      numbers[vertex] = lists_[vertex].length == gone ? count : static_cast<Index>(result_.vertices_.size());
      if (numbers[vertex] < count) result_.vertices_.push_back(vertex);
    }
    core.offsets.reserve(count + 1);
    core.weights.reserve(count);
    core.neighbours.reserve(graph_.neighbours.size());
    nodes::Buffer<Index> last_seen(count + 1, none);
    for (const Index vertex : result_.vertices_) {
      const List& list = lists_[vertex];
      last_seen[count] = vertex;
      const auto add = [&](Index other) {
        if (std::exchange(last_seen[numbers[other]], vertex) != vertex)
          core.neighbours.push_back(numbers[other]);
      };
      std::for_each_n(pool_.data() + list.start, list.length, add);
      for (Index k = is_hub(list) ? list.ticket : none; k != none; k = to_hubs_[k].earlier)
        add(to_hubs_[k].other);
      core.end_vertex(graph_.weights[vertex]);
    }
  }

 private:
  static constexpr Index none = -1;
  static constexpr Index gone = INT32_MAX;

  struct List {
    Index start;
    Index length;
    Index room;
    /// Its latest place in a queue or, for a hub, its latest new edge.
    Index ticket;
  };
  struct Queue {
    nodes::Buffer<Index> vertices;
    Index head = 0;
  };
  /// A hub may get the same one many times.
  struct NewEdge {
    Index other;
    Index earlier;
  };

  static bool is_hub(const List& list) { return list.length > longest_kept_list; }

  void enqueue(Index vertex) {
    List& list = lists_[vertex];
    list.ticket = none;
    if (list.length > most_neighbours) return;
    nodes::Buffer<Index>& queue = queues_[std::max(list.length, 1) - 1].vertices;
    list.ticket = static_cast<Index>(queue.size());
    queue.push_back(vertex);
  }

  void eliminate(Index vertex) {
    const Index nobody = graph_.size();
    const Index degree = std::exchange(lists_[vertex].length, gone);
    Step step{vertex, 0, {nobody, nobody, nobody}};
    for (Index k = 0; k < degree; ++k) {
      step.neighbours[k] = pool_[lists_[vertex].start + k];
      step.separator += graph_.weights[step.neighbours[k]];
    }
    const auto [first, second, third] = step.neighbours;
    if (degree > 0) replace(first, vertex, second, third);
    if (degree > 1) replace(second, vertex, first, third);
    if (degree > 2) replace(third, vertex, first, second);
    result_.fill_.add(graph_.weights[vertex], step.separator);
    result_.steps_.push_back(step);
  }

  /// In a vertex's list, puts up to two others in the place of one that has been eliminated.
  void replace(Index vertex, Index eliminated, Index first, Index second) {
    const Index nobody = graph_.size();
    List& list = lists_[vertex];
    if (is_hub(list)) {
      for (const Index other : {first, second}) {
        if (other != nobody)
          to_hubs_.push_back({other, std::exchange(list.ticket, static_cast<Index>(to_hubs_.size()))});
      }
      return;
    }
    Index* neighbours = &pool_[list.start];
    Index kept = 0;
    for (Index k = 0; k < list.length; ++k) {
      const Index other = neighbours[kept] = neighbours[k];
      kept += static_cast<int>((other != eliminated) & (other != first) & (other != second));
    }
    if (second != nobody && kept + 2 > list.room) {
      list.room = kept + spare_neighbours;
      const Index old_start = std::exchange(list.start, static_cast<Index>(pool_.size()));
      pool_.resize(pool_.size() + list.room);
      neighbours = &pool_[list.start];
      std::copy_n(&pool_[old_start], kept, neighbours);
    }
    if (first != nobody) neighbours[kept++] = first;
    if (second != nobody) neighbours[kept++] = second;
    list.length = kept;
    enqueue(vertex);
  }

  const Graph& graph_;
  PeeledGraph& result_;
  nodes::Buffer<List> lists_;
  nodes::Buffer<Index> pool_;
  nodes::Buffer<NewEdge> to_hubs_;
  /// By degree, from 1.
  std::array<Queue, most_neighbours> queues_;
};

std::optional<PeeledGraph> PeeledGraph::of(const Graph& graph) {
  PeeledGraph peeled;
  Peeler peeler{graph, peeled};
  peeler.run();
  if (std::ssize(peeled.steps_) <= graph.size() / least_peeled_share) return std::nullopt;
  peeler.make_core();
  return peeled;
}

EliminationTree PeeledGraph::with(const EliminationTree& of_core) const {
  const auto peeled = static_cast<Index>(steps_.size());
  const Index n = peeled + core_.size();
  EliminationTree tree{nodes::Buffer<Index>(n), nodes::Buffer<Index>(n), nodes::Buffer<Index>(n), fill_,
                       of_core.worth_improving_after};
  tree.fill += of_core.fill;
  nodes::Buffer<Index> places(n + 1);
  places[n] = n;
  for (Index k = 0; k < core_.size(); ++k) {
    places[tree.order[peeled + k] = vertices_[of_core.order[k]]] = peeled + k;
    tree.parents[peeled + k] = peeled + of_core.parents[k];
    tree.separators[peeled + k] = of_core.separators[k];
  }
  for (Index k = peeled - 1; k >= 0; --k) {
    const auto& [vertex, separator, neighbours] = steps_[k];
    places[tree.order[k] = vertex] = k;
    tree.parents[k] = std::min({places[neighbours[0]], places[neighbours[1]], places[neighbours[2]]});
    tree.separators[k] = separator;
  }
  return in_postorder(tree);
}

}  // namespace gabp::runtime
