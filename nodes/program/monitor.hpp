#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <limits>

#include "nodes/messaging/context.hpp"
#include "nodes/rows/residual.hpp"

namespace gabp::nodes {

/// Decides when a run ends. Every node has one, gives it the same totals, and so reaches the same verdict. In
/// a free run, the first node judges for all.
class ConvergenceMonitor {
 public:
  /// What each node adds to the sum for one iteration.
  enum Entry { plain, row_scaled, messages, belief_messages, requests, entries };

  /// An `inner` run is one step of another, so the coordinator neither hears of it nor stops it.
  ConvergenceMonitor(Context& context, const v1::Solve& solve, bool inner = false)
      : context_{&context}, solve_{&solve}, inner_{inner} {}

  void fill(std::span<double> values, Norms norms, bool zero_pivot = false);
  /// Judges the next iteration by the totals of what `fill` wrote, and tells the coordinator.
  void judge(std::span<const double> totals);
  /// Ends an iteration of a method that waits for its verdict, given this actor's share of the norms. Totals
  /// that `defer` picks are not judged, and the iteration is to be checked again.
  Task check(Norms norms, std::function<bool(Norms)> defer = {});
  /// Ends a run that cannot take another step, after so many that were not judged.
  void end(v1::Outcome outcome, std::int64_t unjudged = 0) {
    if (running()) outcome_ = outcome;
    iterations_ += unjudged;
  }
  /// The next verdict is on so many iterations, and not on one.
  void count_next_as(std::int64_t iterations) { next_iterations_ = iterations; }

  /// The largest change of this node's x in the last iteration, from which the error is estimated.
  double last_step = 0;
  /// As in `v1::Done`.
  double quadratic_form = 0;

  /// How far a residual is from both targets: at most 1 once it has reached them.
  [[nodiscard]] double distance(Norms norms) const;
  [[nodiscard]] const v1::Solve& solve() const { return *solve_; }
  [[nodiscard]] bool running() const { return outcome_ == v1::OUTCOME_RUNNING; }
  [[nodiscard]] v1::Outcome outcome() const { return outcome_; }
  [[nodiscard]] std::int64_t iterations() const { return iterations_; }
  /// As the rate predicted them when the run was last held against its budget.
  [[nodiscard]] double remaining_iterations() const { return remaining_; }
  [[nodiscard]] bool checkpoint_due() const { return checkpoint_due_; }
  [[nodiscard]] bool latest_is_best() const { return latest_ <= best_; }
  [[nodiscard]] double latest_distance() const { return latest_; }
  [[nodiscard]] bool inner() const { return inner_; }

 private:
  static constexpr double infinity = std::numeric_limits<double>::infinity();

  bool stalled();
  bool over_budget();

  Context* context_;
  const v1::Solve* solve_;
  std::int64_t iterations_ = 0;
  std::int64_t next_iterations_ = 1;
  std::int64_t verdicts_ = 0;
  double latest_ = infinity;
  double best_ = infinity;
  double window_best_ = infinity;
  double earlier_window_best_ = infinity;
  /// Logarithms of the best distances at the last two iterations whose number is a power of two, the earlier
  /// first.
  std::array<float, 2> milestones_{};
  float first_milestone_ = 0;
  float remaining_ = 0;
  v1::Outcome outcome_ = v1::OUTCOME_RUNNING;
  std::uint8_t poor_windows_ = 0;
  bool checkpoint_due_ = false;
  bool inner_;
};

}  // namespace gabp::nodes
