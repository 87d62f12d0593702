#pragma once

#include <memory>
#include <vector>

#include "nodes/actor/recipe.hpp"
#include "nodes/live/edits.hpp"
#include "nodes/messaging/monitor.hpp"

namespace gabp::nodes {

/// One node's share of what a recipe builds. The context and the rows that it is made from outlive it.
class Program {
 public:
  virtual ~Program() = default;

  virtual Task set_up() { co_return; }
  /// Solves from zero until the monitor ends the run, and sends the coordinator the answer. May free `b`.
  virtual Task solve(ConvergenceMonitor& monitor, Buffer<double>& b) = 0;
  /// Makes changed entries part of later solves, where the recipe allows that.
  virtual void include(const Edits& /*edits*/) {}
  /// For local relaxation: appends the entries of an own row's column, numbered across all actors.
  virtual void read_column(int row, std::vector<RowEntry>& into) = 0;
  /// Right for the first actor, which has a part of every level.
  [[nodiscard]] virtual int levels() const { return 1; }
};

/// The paper's methods, which pass beliefs along every edge.
std::unique_ptr<Program> belief_program(Context& context, Rows& rows);
/// A Krylov method with a product and a preconditioner that are separate steps.
std::unique_ptr<Program> preconditioned_space(Context& context, Rows& rows);
/// A Krylov method whose product and preconditioner are one step, by Eisenstat's trick.
std::unique_ptr<Program> eisenstat_space(Context& context, Rows& rows);

}  // namespace gabp::nodes
