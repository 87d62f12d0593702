#pragma once

#include "nodes/kernels/split_steps.hpp"
#include "nodes/messaging/referee.hpp"

namespace gabp::nodes {

/// CG with the GaBP sweep for well-conditioned matrices: rounds in single precision, between true residuals
/// in double. It moves half the bytes of the general CG, and reads each entry once an iteration.
class SplitSolver {
 public:
  /// Takes the rows as they were given. They must outlive it, and are of no other use until `give_back`.
  SplitSolver(Context& context, Rows& rows);

  Task set_up() { return steps_->set_up(); }
  Halo give_back(Rows& rows) { return steps_->give_back(rows); }
  /// Solves from zero, and sends the coordinator the answer.
  Task run(Referee& referee, std::span<const double> b);

 private:
  class Round;

  Context* context_;
  const Rows* rows_;
  std::unique_ptr<SplitSteps> steps_;
};

}  // namespace gabp::nodes
