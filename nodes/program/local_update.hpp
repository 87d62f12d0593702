#pragma once

#include "nodes/messaging/context.hpp"

namespace gabp::nodes {

/// Adds what some actors found in a local update to what others did, but not their traffic.
void add_findings(const v1::Settled& part, v1::Settled& all);

/// Absorbs a local change, which only the actors that it reaches hear of. The end is found as by Dijkstra and
/// Scholten: every push is acknowledged, and the one that woke an actor last of all, with what changed there.
/// So the coordinator's own pushes are answered exactly when everything is asleep again.
class LocalUpdate {
 public:
  virtual ~LocalUpdate() = default;

  virtual void on_push(int from, const v1::Push& push) = 0;
  virtual void on_settled(int from, const v1::Settled& settled) = 0;
  /// Whether a sweep is due.
  [[nodiscard]] virtual bool busy() const = 0;
  /// Updates the rows that are awake.
  virtual void sweep() = 0;

 protected:
  explicit LocalUpdate(Context& context) : context_{&context} {}

  /// If the push begins a new update, takes its terms and says so.
  bool begins_update(const v1::Push& push);
  /// A push's row, counted from this actor's first.
  [[nodiscard]] int own_row(int row) const;
  /// Takes in what another actor has found.
  void merge(const v1::Settled& settled);
  /// Answers the push that woke this actor, with `findings_`.
  void disengage();
  void answer(int to, v1::Settled& settled);

  Context* context_;
  /// The push without its contents.
  v1::Push terms_;
  v1::Settled findings_;
  /// The updates of a row that this actor has spent, and its sweeps since it was last woken.
  std::int64_t spent_ = 0;
  std::int64_t sweeps_ = 0;
  bool engaged_ = false;
  int waker_ = coordinator;
};

}  // namespace gabp::nodes
