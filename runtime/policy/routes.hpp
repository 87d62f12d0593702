#pragma once

#include <gabp/options.hpp>
#include <vector>

#include "runtime/cluster/deployment.hpp"
#include "runtime/policy/attempt.hpp"
#include "runtime/policy/costs.hpp"

namespace gabp::runtime {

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

/// What must run in place of CG once the changes have made A nonsymmetric; otherwise none.
std::optional<Attempt> attempt_after_edits(const Attempt& planned, const System& system);

/// CG with no preconditioner, on A scaled to a unit diagonal.
v1::Recipe recipe_for_lanczos(const System& system, const Options& options, const Resources& resources);

}  // namespace gabp::runtime
