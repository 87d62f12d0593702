#pragma once

#include "nodes/kernels/split_steps.hpp"
#include "nodes/messaging/referee.hpp"

namespace gabp::nodes {

/// CG with the GaBP sweep for well-conditioned matrices: rounds in single precision, between true residuals
/// in double. It moves half the bytes of the general CG, and reads each entry once an iteration.
class SplitSolver {
 public:
  /// The rows and their halo must outlive it.
  SplitSolver(Context& context, const Rows& rows, const Halo& halo);

  /// Solves from zero, and sends the coordinator the answer.
  Task run(Referee& referee, std::span<const double> b);

 private:
  class Round;

  Context* context_;
  const Rows* rows_;
  const Halo* halo_;
  std::unique_ptr<SplitSteps> steps_;
};

}  // namespace gabp::nodes
