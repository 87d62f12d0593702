#pragma once

#include <gabp/options.hpp>
#include <string>
#include <vector>

#include "nodes/actor/recipe.hpp"
#include "runtime/policy/costs.hpp"

namespace gabp::runtime {

/// What the actors can run on.
struct Resources {
  /// The threads of each host.
  std::vector<int> capacities;
  bool remote = false;
};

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
};

/// Attempts of one kind and about one cost. Each is made only if those before it break down.
struct Route {
  std::vector<Attempt> attempts;
  Cost cost{};
  /// Why it may be the cheapest, for the user.
  const char* merit = "";
};

/// The method that the user named or, for `auto`, all that apply. Their recipes lack scaling and placement.
std::vector<Route> routes_for(const System& system, const Options& options, const Resources& resources,
                              const CostModel& costs);

/// Two passes if the graph is a forest; otherwise sweeps until the precisions settle.
Attempt attempt_for_variances(const System& system, const Options& options, const Resources& resources);

/// Whether actors that were set up with this recipe can take changed entries into their solves.
bool takes_edits(const v1::Recipe& recipe);
/// What such actors then run in its place.
Attempt attempt_after_edits(Attempt attempt, const System& system);

}  // namespace gabp::runtime
