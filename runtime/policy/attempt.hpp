#pragma once

#include <gabp/options.hpp>
#include <string>

#include "nodes/program/recipe.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {

/// One way to get the answer.
struct Attempt {
  Method method = Method::krylov;
  v1::Recipe recipe{};
  /// What it is, for the user.
  std::string description{};
  /// What to say if this is the last attempt and it fails.
  std::string advice{};
  /// How many of its near-null vectors are to be found, by the same recipe without them.
  int found_modes = 0;
  /// For the report, where the method has one.
  std::optional<Schedule> schedule{};
  /// Whether it is made only because running free has failed.
  bool after_free_run = false;
};

inline constexpr const char* try_auto = "try --method auto, which falls back on stronger methods";

inline Attempt plan_attempt(Method method, v1::Iteration iteration, thresholds::Patience patience,
                            std::string description, const Options& options) {
  Attempt attempt{method, {}, std::move(description), try_auto};
  attempt.recipe.set_iteration(iteration);
  attempt.recipe.set_patience(patience.window);
  attempt.recipe.set_gain(patience.gain);
  attempt.recipe.mutable_setup()->mutable_placement()->set_rows_per_actor(options.rows_per_actor);
  return attempt;
}

}  // namespace gabp::runtime
