#include "runtime/placement/turns.hpp"

#include <algorithm>

#include "nodes/rows/bands.hpp"

namespace gabp::runtime {
namespace {

// An actor waits for the band before its own, unless it has several earlier ones to go through first.
constexpr int least_bands = 8;

struct Turn {
  /// The share of its actor's work that is done halfway through it.
  double progress;
  int actor;
  Index rows;
};

void cut_into_bands(const Matrix& graph, int actor, Index first, Index end, std::vector<Turn>& turns) {
  const auto work_to = [&, start = first](Index row) {
    return static_cast<double>(work_between(graph, start, row));
  };
  const double total = work_to(end);
  const auto bands = std::max<std::int64_t>(least_bands, (end - first - 1) / nodes::band_side + 1);
  while (first < end) {
    const double done = work_to(first);
    Index rows = 0;
    while (rows < std::min(nodes::band_side, end - first) &&
           work_to(first + rows) < done + total / static_cast<double>(bands))
      rows = std::min(rows + nodes::band_grain, end - first);
    first += rows;
    turns.push_back({(done + work_to(first)) / (2 * total), actor, rows});
  }
}

}  // namespace

void plan_turns(const Matrix& graph, Division& division, v1::Plan& plan) {
  std::vector<Index> starts = division.starts;
  for (int actor = 0; actor < division.actors(); ++actor) starts[actor] -= starts[actor] % nodes::band_grain;
  if (division.actors() > most_actors_in_turns ||
      std::adjacent_find(starts.begin(), starts.end()) != starts.end())
    return;
  std::vector<Turn> turns;
  for (int actor = 0; actor < division.actors(); ++actor)
    cut_into_bands(graph, actor, starts[actor], starts[actor + 1], turns);
  if (std::ssize(turns) > nodes::most_turns(graph.rows())) return;
  std::stable_sort(turns.begin(), turns.end(),
                   [](const Turn& a, const Turn& b) { return a.progress < b.progress; });
  for (const Turn& turn : turns) {
    v1::Turn& added = *plan.add_turns();
    added.set_actor(turn.actor);
    added.set_rows(turn.rows);
  }
  division.starts = std::move(starts);
}

}  // namespace gabp::runtime
