#pragma once

#include "nodes/peer/boundary.hpp"

namespace gabp::nodes {

/// One peer's part of the directions of an outer Krylov method, for one side. The preconditioner is the
/// inverse of each peer's own block, so that every vector lives on the boundary.
class SearchSpace {
 public:
  [[nodiscard]] int size() const { return static_cast<int>(directions_.size()); }
  [[nodiscard]] bool allows(const wire::Step& step) const;
  /// Whether its directions have taken the memory that they may.
  [[nodiscard]] bool full() const;

  /// Moves the estimate, and restarts if the step says so.
  void move(const wire::Step& step, Estimate& estimate);
  /// Adds a direction, which is whole only after `measure`, and returns it. If it is not finite it is zero.
  const Values& extend(const Respond& respond);
  /// Takes the round's residual, and the load of the neighbours' new directions if there are any. Writes this
  /// peer's part of the inner products.
  void measure(Values residual, const Values* neighbours_load, wire::Iteration iteration,
               wire::Measures& measures);

 private:
  struct Direction {
    Values load;
    Values x;
    /// A times the direction of all peers.
    Values product;
  };

  std::vector<Direction> directions_;
  Values residual_;
};

}  // namespace gabp::nodes
