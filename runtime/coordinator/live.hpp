#pragma once

#include "runtime/solve/attempts.hpp"

namespace gabp::runtime {

/// Follows changes to A and b: through the factor if there is one, by beliefs or by relaxation where a
/// change dies out nearby, and otherwise by a solve. It takes the model's numbers, and checks none.
class LiveUpdates {
 public:
  LiveUpdates(Selector& selector, Answer& answer) : selector_{selector}, answer_{answer} {}

  void set_b(Index row, double value);
  void set_a(Index row, Index column, double value);
  void add_variables(Index count);
  void update(Report& report);
  /// For a new right-hand side.
  void forget_changed_rows() {
    changed_rows_.clear();
    new_variables_ = 0;
  }

 private:
  /// Gives the new variables the means that their neighbours' imply, and returns their number. Where nothing
  /// else is known of them, as at the end of a path, no other mean then needs to move.
  Index place_new_variables();
  /// Through the factor: along the changed cliques' paths to the root, and down as far as the means move.
  void propagate(Report& report);
  void take(const SparseVector& change);
  /// Evaluates the residual again wherever these means count.
  void refresh_around(std::span<const Index> moved);
  [[nodiscard]] Job& job() const { return *selector_.iterations().job(); }
  /// Whether the job in hand passes a local change on as beliefs, and whether it can take one in any way.
  [[nodiscard]] bool by_beliefs() const;
  [[nodiscard]] bool relaxes() const;
  void relax_locally(Report& report);
  bool relax_once(double tightening, Report& report, nodes::Buffer<Index>& woken);

  Selector& selector_;
  Answer& answer_;
  Model& model_ = answer_.model();
  const System& system_ = model_.system;
  Watch& watch_ = model_.deployment.watch();
  /// Rows whose residual the pending changes alter.
  nodes::Buffer<Index> changed_rows_;
  /// So many of the last variables have been added since the last update.
  Index new_variables_ = 0;
  /// The share of the tolerance that the last answer left unused.
  double spare_ = 0;
  /// After changes that reached everywhere, this many updates skip the local attempt.
  int updates_to_skip_ = 0;
  int spreads_in_a_row_ = 0;
};

}  // namespace gabp::runtime
