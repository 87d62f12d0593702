#include "runtime/direct/separator.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace gabp::runtime {
namespace {

using Indices = nodes::Buffer<Index>;

// Of the vertices.
constexpr double least_side = 0.3;
// A pass gives up after so many moves without a gain, for each vertex of the separator.
constexpr Index patience_per_vertex = 3;
// Beside the edges, what all passes may visit. A graph with no small separator would take far more.
constexpr std::int64_t most_visits_per_edge = 8;

/// The vertices by their distance from the first level. A level is empty where a further component begins.
struct LevelSets {
  Indices order;
  std::vector<Index> starts;

  [[nodiscard]] int count() const { return static_cast<int>(starts.size()) - 1; }
  [[nodiscard]] std::span<const Index> operator[](int level) const {
    return {order.data() + starts[level], order.data() + starts[level + 1]};
  }
};

LevelSets level_sets(const Graph& graph, std::span<const Index> first) {
  const Index n = graph.size();
  LevelSets levels{Indices(n + 1), {0}};
  nodes::Buffer<std::uint8_t> unseen(n, 1);
  unseen.push_back(0);
  Index* order = levels.order.data();
  Index found = 0;
  const auto reach = [&, fresh = unseen.data()](Index vertex) {
    order[found] = vertex;
    found += std::exchange(fresh[std::min(vertex, n)], 0);
  };
  for (const Index vertex : first) reach(vertex);
  for (Index visited = 0, next_root = 0; visited < n;) {
    const Index end = levels.starts.emplace_back(found);
    while (visited == found) reach(next_root++);
    for (; visited < end; ++visited) {
      for (const Index neighbour : graph.neighbours_of(order[visited])) reach(neighbour);
    }
  }
  levels.order.pop_back();
  return levels;
}

double cost_of(double first, double second, double separator) {
  const double all = first + second + separator;
  return std::min(first, second) < least_side * all ? HUGE_VAL : (separator + 1) / (first * second);
}

struct Cut {
  LevelSets levels;
  int level = 0;
  double cost = HUGE_VAL;
};

Cut best_cut(LevelSets levels) {
  Cut cut{std::move(levels)};
  const std::vector<Index>& starts = cut.levels.starts;
  for (int level = 1; level + 1 < cut.levels.count(); ++level) {
    const double cost =
        cost_of(starts[level], starts.back() - starts[level + 1], starts[level + 1] - starts[level]);
    if (cost >= cut.cost) continue;
    cut.cost = cost;
    cut.level = level;
  }
  return cut;
}

/// A move takes a vertex of the separator to one side, and its neighbours on the other side into the
/// separator. A pass moves only towards one side, even at a loss, and then goes back to the best that it saw.
class Shortener {
 public:
  Shortener(const Graph& graph, Bisection& bisection, std::span<const Index> separator,
            std::array<Index, 3> counts)
      : graph_{graph},
        sides_{bisection.sides},
        members_{separator.begin(), separator.end()},
        counts_{counts},
        pulled_(graph.size()) {}

  void run() {
    for (int side = 0, failures = 0; failures < 2 && visits_left_ > 0; side = 1 - side)
      failures = pass(side) ? 0 : failures + 1;
  }

 private:
  [[nodiscard]] double cost() const { return cost_of(counts_[0], counts_[1], counts_[2]); }
  [[nodiscard]] std::uint8_t side_of(Index vertex) const { return sides_[std::min(vertex, graph_.size())]; }

  void put(Index vertex, std::uint8_t side) {
    visits_left_ -= std::ssize(graph_.neighbours_of(vertex));
    --counts_[sides_[vertex]];
    ++counts_[sides_[vertex] = side];
  }

  void offer(Index vertex) {
    const auto rank = std::min<std::size_t>(pulled_[vertex], by_pulled_.size() - 1);
    by_pulled_[rank].push_back(vertex);
    fewest_ = std::min(fewest_, rank);
  }

  /// The vertex whose move pulls the fewest others in, or -1.
  Index take() {
    while (fewest_ < by_pulled_.size()) {
      std::vector<Index>& alike = by_pulled_[fewest_];
      if (alike.empty()) {
        ++fewest_;
        continue;
      }
      const Index vertex = alike.back();
      alike.pop_back();
      if (sides_[vertex] == Bisection::separator) return vertex;
    }
    return -1;
  }

  bool pass(std::uint8_t to) {
    const Index patience = patience_per_vertex * counts_[Bisection::separator];
    const std::uint8_t from = 1 - to;
    for (std::vector<Index>& alike : by_pulled_) alike.clear();
    for (const Index vertex : members_) {
      pulled_[vertex] = static_cast<Index>(std::ranges::count(
          graph_.neighbours_of(vertex), from, [this](Index other) { return side_of(other); }));
      offer(vertex);
    }
    changes_.clear();
    std::size_t kept = 0;
    double best = cost();
    for (Index vertex = 0, losses = 0; losses <= patience && (vertex = take()) >= 0; ++losses) {
      put(changes_.emplace_back(vertex), to);
      for (const Index neighbour : graph_.neighbours_of(vertex)) {
        if (side_of(neighbour) == from) pull_in(neighbour, from);
      }
      if (cost() >= best) continue;
      best = cost();
      kept = changes_.size();
      losses = -1;
    }
    for (; changes_.size() > kept; changes_.pop_back())
      put(changes_.back(), sides_[changes_.back()] == to ? Bisection::separator : from);
    members_.insert(members_.end(), changes_.begin(), changes_.end());
    std::erase_if(members_, [this](Index vertex) { return sides_[vertex] != Bisection::separator; });
    return kept > 0;
  }

  void pull_in(Index vertex, std::uint8_t from) {
    put(changes_.emplace_back(vertex), Bisection::separator);
    Index pulled = 0;
    for (const Index neighbour : graph_.neighbours_of(vertex)) {
      pulled += static_cast<int>(side_of(neighbour) == from);
      if (side_of(neighbour) != Bisection::separator) continue;
      --pulled_[neighbour];
      offer(neighbour);
    }
    pulled_[vertex] = pulled;
    offer(vertex);
  }

  const Graph& graph_;
  nodes::Buffer<std::uint8_t>& sides_;
  std::vector<Index> members_;
  std::array<Index, 3> counts_;
  /// For the separator's vertices: their neighbours on the side that the pass moves away from.
  Indices pulled_;
  std::array<std::vector<Index>, 16> by_pulled_;
  std::size_t fewest_ = 0;
  std::vector<Index> changes_;
  std::int64_t visits_left_ = most_visits_per_edge * std::ssize(graph_.neighbours);
};

}  // namespace

std::optional<Bisection> bisect(const Graph& graph, double widest) {
  const Index n = graph.size();
  const Index last = n - 1;
  Cut cut = best_cut(level_sets(graph, {&last, 1}));
  // From the whole of the farthest level, the levels are flatter than from one vertex.
  if (Cut back = best_cut(level_sets(graph, cut.levels[cut.levels.count() - 1])); back.cost < cut.cost)
    cut = std::move(back);
  double width = 0;
  for (const Index vertex : cut.levels[cut.level]) width += graph.weights[vertex];
  if (cut.cost == HUGE_VAL || width >= widest) return std::nullopt;
  const Index first = cut.levels.starts[cut.level];
  const Index end = cut.levels.starts[cut.level + 1];
  // One further place stands for all the neighbours that are on no side.
  Bisection bisection{nodes::Buffer<std::uint8_t>(n + 1, Bisection::separator + 1), {}};
  for (Index k = 0; k < n; ++k)
    bisection.sides[cut.levels.order[k]] = k < first ? 0 : k < end ? Bisection::separator : 1;
  Shortener{graph, bisection, cut.levels[cut.level], {first, n - end, end - first}}.run();
  bisection.sides.pop_back();
  bisection.order = std::move(cut.levels.order);
  return bisection;
}

}  // namespace gabp::runtime
