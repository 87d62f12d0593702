#pragma once

#include "nodes/beliefs/belief_graph.hpp"
#include "nodes/messaging/context.hpp"
#include "nodes/program/monitor.hpp"
#include "nodes/program/recipe.hpp"

// A schedule says when a node updates its variables and what it waits for. Each is a task that begins with
// variables that have been reset, and ends once the monitor has an outcome.

namespace gabp::nodes {

/// One node's part in one run.
struct BeliefRun {
  Context& context;
  ConvergenceMonitor& monitor;
  /// Where an inner run leaves its answer. Any other sends it to the coordinator.
  double* answer = nullptr;

  [[nodiscard]] const v1::Solve& solve() const { return monitor.solve(); }
  void deliver(bool checkpoint, const double* x) const {
    if (answer == nullptr)
      return context.send_estimate(checkpoint, context.own_rows(), [x](int row) { return x[row]; });
    std::copy_n(x, context.own_rows(), answer);
  }
};

/// GaBP with no rounds: a node acts on whatever has arrived. Delivers the best snapshot.
Task run_free(BeliefRun run, Variables& variables);

/// GaBP, Jacobi, Gauss-Seidel or SOR under the serial or the parallel schedule. Delivers the best iterate.
Task run_rounds(BeliefRun run, MessageState& graph);

/// GaBP on a forest: one message each way on every edge, sent as soon as it is exact.
Task run_two_passes(BeliefRun run, BeliefGraph& graph);

/// The one that the run's recipe names.
inline Task run_schedule(BeliefRun run, MessageState& graph) {
  const v1::Recipe& recipe = run.solve().recipe();
  if (recipe.iteration() == v1::ITERATION_TREE) {
    auto* single_variables = dynamic_cast<BeliefGraph*>(&graph);
    require(single_variables != nullptr, "the method does not fit the plan");
    return run_two_passes(run, *single_variables);
  }
  return runs_free(recipe) ? run_free(run, graph) : run_rounds(run, graph);
}

}  // namespace gabp::nodes
