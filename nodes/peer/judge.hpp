#pragma once

#include <cmath>
#include <variant>

#include "nodes/peer/projection.hpp"
#include "nodes/peer/totals.hpp"

namespace gabp::nodes {

/// What the root of a term does: it turns each round's sums into the next round's orders, or a verdict.
class Judge {
 public:
  std::variant<wire::Orders, wire::Verdict> rule(const wire::Sums& sums);

 private:
  /// How one side's scaled residual has fared since its system last changed.
  struct Progress {
    /// Beliefs are too slow once the residual is above this. It follows the residual for the rounds of grace.
    double envelope = HUGE_VAL;
    int grace = 0;
    double best = HUGE_VAL;
    int rounds = 0;
    int rounds_since_best = 0;
    int patience = 0;
    bool was_long_idle = false;
    /// The same for verified rounds, counting those that were asked for on this side's account.
    double best_verified = HUGE_VAL;
    int checks = 0;
    int futile_checks = 0;
    bool asked_to_verify = false;

    /// That of the last verified round, the least of any, and how many have passed since that.
    double backward_error = 0;
    double best_backward_error = HUGE_VAL;
    int checks_since_best = 0;

    /// Whether an independent system, whose b is too small to show in the whole, may still be on its way.
    [[nodiscard]] bool lags(double tolerance) const;
    void note(const wire::Measures& measures, bool verified);
    [[nodiscard]] bool stalled() const;
    bool too_slow(double residual);
  };

  void measure(const wire::Sums& sums);
  [[nodiscard]] bool beliefs_have_failed(const wire::Sums& sums);
  void begin_outer_method(const wire::Sums& sums, wire::Orders& orders);
  /// Says whether the side's directions still suit conjugate gradients.
  bool plan_step(const wire::Sums& sums, Side side, wire::Step& step);
  void plan_steps(const wire::Sums& sums, wire::Orders& orders);
  [[nodiscard]] bool complete(const wire::Sums& sums) const;
  [[nodiscard]] wire::Verdict verdict(const wire::Sums& sums, wire::Outcome outcome,
                                      const std::string& cause) const;
  [[nodiscard]] wire::Verdict conclusion(const wire::Sums& sums) const;

  Population population_;
  wire::Iteration iteration_ = wire::ITERATION_BELIEFS;
  Sides<Progress> progress_;
  Sides<Projection> projections_;
  /// Whether a side has met its goal, or can gain no more.
  Sides<bool> done_{};
  double relative_residual_ = 1;
  double error_estimate_ = 1;
};

}  // namespace gabp::nodes
