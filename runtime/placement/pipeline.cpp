#include "runtime/placement/pipeline.hpp"

#include <algorithm>

#include "nodes/formats/bands.hpp"

namespace gabp::runtime {
namespace {

// An actor waits for the band before its own, unless it has several earlier ones to go through first.
constexpr int least_bands = 8;

struct Stage {
  /// The share of its actor's work that is done halfway through it.
  double progress;
  int actor;
  Index rows;
};

void cut_into_bands(const Matrix& graph, int actor, Index first, Index end, std::vector<Stage>& stages) {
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
    stages.push_back({(done + work_to(first)) / (2 * total), actor, rows});
  }
}

}  // namespace

void plan_pipeline(const Matrix& graph, Division& division, v1::Plan& plan) {
  std::vector<Index>& starts = division.starts;
  for (int actor = 1; actor < division.actors(); ++actor) {
    const Index last = starts.back() - (division.actors() - actor) * nodes::band_grain;
    starts[actor] = std::clamp(starts[actor], starts[actor - 1] + nodes::band_grain, last) /
                    nodes::band_grain * nodes::band_grain;
  }
  std::vector<Stage> stages;
  for (int actor = 0; actor < division.actors(); ++actor)
    cut_into_bands(graph, actor, starts[actor], starts[actor + 1], stages);
  std::stable_sort(stages.begin(), stages.end(),
                   [](const Stage& a, const Stage& b) { return a.progress < b.progress; });
  for (const Stage& stage : stages) {
    v1::Stage& added = *plan.add_stages();
    added.set_actor(stage.actor);
    added.set_rows(stage.rows);
  }
}

}  // namespace gabp::runtime
