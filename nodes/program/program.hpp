#pragma once

#include <memory>
#include <vector>

#include "nodes/program/edits.hpp"
#include "nodes/program/local_update.hpp"
#include "nodes/program/monitor.hpp"
#include "nodes/program/recipe.hpp"

namespace gabp::nodes {

/// One node's share of what a recipe builds. The context and the rows that it is made from outlive it.
class Program {
 public:
  virtual ~Program() = default;

  virtual Task set_up() { co_return; }
  /// Solves from zero until the monitor ends the run, and sends the coordinator the answer. May free `b`.
  virtual Task solve(ConvergenceMonitor& /*monitor*/, Buffer<double>& /*b*/) { throw ProtocolError{misfit}; }
  /// Sends the estimate of the solve in hand as its answer, whatever step that has reached.
  virtual void hand_over() {}
  /// A step of elimination. The command is valid only until the task first waits.
  virtual Task eliminate(const v1::Elimination& /*command*/) { throw ProtocolError{misfit}; }
  /// Work on a shard of the user's matrix. The same holds for its command.
  virtual Task keep(const v1::ShardCommand& /*command*/) { throw ProtocolError{misfit}; }
  /// Makes changed entries part of later solves, where the recipe allows that.
  virtual void include(const Edits& /*edits*/) {}
  /// Changes entries of the rows themselves, in a program whose changes travel as beliefs.
  virtual void set_entries(std::span<const NewEntry> /*entries*/) { throw ProtocolError{misfit}; }
  /// What takes a local change; null leaves that to relaxation.
  virtual LocalUpdate* local_update() { return nullptr; }
  /// For local relaxation: appends the entries of an own row's column, numbered across all actors.
  virtual void read_column(int /*row*/, std::vector<RowEntry>& /*into*/) { throw ProtocolError{misfit}; }
  /// Right for the first actor, which has a part of every level.
  [[nodiscard]] virtual int levels() const { return 1; }

 private:
  static constexpr const char* misfit = "the command does not fit the recipe";
};

}  // namespace gabp::nodes
