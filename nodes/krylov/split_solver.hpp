#pragma once

#include "nodes/krylov/split_method.hpp"
#include "nodes/messaging/referee.hpp"

namespace gabp::nodes {

/// For well-conditioned matrices: rounds in single precision, between true residuals in double. It moves half
/// the bytes of the general methods, and reads each entry once for a sweep and a product.
class SplitSolver {
 public:
  /// Takes the rows as they were given. They must outlive it, and are of no other use until `give_back`.
  SplitSolver(Context& context, Rows& rows);

  Task set_up() { return method_->set_up(); }
  Halo give_back(Rows& rows) { return method_->give_back(rows); }
  /// Solves from zero, and sends the coordinator the answer.
  Task run(Referee& referee, std::span<const double> b);

 private:
  /// The iterations from one true residual to the next, given this actor's share of its norms. Unless the
  /// referee has ended the run, the last is left for the caller to have judged.
  Task run_round(Referee& referee, const double* residual, Norms norms, bool calibrated);

  Context* context_;
  const Rows* rows_;
  std::unique_ptr<SplitMethod> method_;
  /// Brings the first residual near 1.
  double scale_ = 1;
};

}  // namespace gabp::nodes
