#pragma once

#include "nodes/beliefs/belief_graph.hpp"
#include "nodes/messaging/context.hpp"
#include "nodes/messaging/monitor.hpp"

namespace gabp::nodes {

/// What a method that passes beliefs works on.
struct BeliefRun {
  Context& context;
  const Rows& rows;
  const Halo& halo;
  MessageState& graph;
  const v1::Solve& solve;
  std::span<const double> b;
  ConvergenceMonitor& monitor;
};

/// GaBP, Jacobi, Gauss-Seidel or SOR under any schedule. Sends the coordinator the best iterate.
Task run_rounds(const BeliefRun& run);

/// GaBP on a forest: one message each way on every edge, sent as soon as it is exact.
Task run_two_passes(const BeliefRun& run, BeliefGraph& graph);

}  // namespace gabp::nodes
