#pragma once

#include <functional>
#include <memory>

#include "runtime/engine/dispatcher.hpp"
#include "runtime/placement/layout.hpp"
#include "runtime/system/system.hpp"

namespace gabp::runtime {

/// Takes the beliefs that a node has just sent. Rows and values are the nodes' own.
using MessageObserver = std::function<void(const v1::Trace& sent)>;

/// What a job tells its owner during a run. Rows and values are the nodes' own; `Layout` relates them to the
/// user's.
class RunObserver {
 public:
  virtual ~RunObserver() = default;
  virtual void on_progress(const v1::Progress& /*progress*/) {}
  virtual void on_trace(Index /*first_row*/, const v1::Trace& /*trace*/) {}
  virtual void on_messages(const v1::Trace& /*sent*/) {}
  /// A piece of the answer or of a checkpoint.
  virtual void on_estimate(Index first_row, std::span<const double> values) = 0;
  /// All pieces of a checkpoint have come.
  virtual void on_checkpoint() {}
  /// So have those of an estimate that nobody has judged, from nodes that were slow to stop.
  virtual void on_handed_over() {}
};

/// One set of node actors, placed and set up, and the coordinator's side of the protocol with them.
/// After any exception it is of no further use.
class Job {
 public:
  Job(Engine& engine, std::unique_ptr<Site> site, Layout layout, const v1::Plan& plan,
      std::span<const double> residual_weights, const Watch& watch);

  [[nodiscard]] const Layout& layout() const { return layout_; }
  [[nodiscard]] const v1::Recipe& recipe() const { return recipe_; }
  [[nodiscard]] int levels() const { return nodes_.levels; }
  /// How often it has been given new values.
  [[nodiscard]] int loads() const { return loads_; }
  /// The traffic since this was last called.
  nodes::Traffic take_traffic() { return std::exchange(nodes_.traffic, {}); }

  /// Fills the right-hand side's values from a row on. Several threads may call it at once.
  using RightSide = std::function<void(Index first_row, std::span<double> values)>;
  /// With `checkpoints`, asks now and then for the current estimate. If the nodes are slow to stop, they hand
  /// over their estimates as they stand, and this throws `Abandoned`.
  v1::Done run(const v1::Solve& solve, const RightSide& right_side, RunObserver& observer, bool checkpoints);

  /// Has the actors set up again for new values. The layout must have the same pattern, and gets the
  /// division.
  void load(Layout layout, std::span<const double> residual_weights);
  /// Tells the owners of these entries their current values; mirrors must be among them.
  void edit(const MatrixSource& a, std::span<const std::pair<Index, Index>> entries);
  /// Has the nodes remove the residual at the rows of `push`, and returns what changed.
  v1::Settled relax(const v1::Push& push, const MessageObserver& observer);

 private:
  [[nodiscard]] Index checked_start(int actor, std::int64_t offset, std::int64_t length) const;
  void send_right_side(const RightSide& right_side);
  void command_all(const v1::Command& message);

  Engine* engine_;
  Layout layout_;
  v1::Recipe recipe_;
  const Watch* watch_;
  bool remote_;
  std::shared_ptr<nodes::SharedMemory> shared_ = std::make_shared<nodes::SharedMemory>();
  Dispatcher nodes_;
  std::uint64_t epoch_ = 0;
  int loads_ = 0;
};

}  // namespace gabp::runtime
