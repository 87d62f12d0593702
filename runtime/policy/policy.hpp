#pragma once

#include <gabp/options.hpp>
#include <string>
#include <vector>

#include "nodes/actor/recipe.hpp"
#include "runtime/analysis/system.hpp"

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
  /// What it is, and why it is chosen, for the user.
  std::string description{};
  std::string reason{};
  /// What to say if this is the last attempt and it fails.
  std::string advice{};
};

/// The one decision: the attempts to make, each only if those before it fail. Nothing downstream chooses.
class Policy {
 public:
  /// The system must outlive it.
  Policy(const System& system, const Options& options, Resources resources);

  [[nodiscard]] std::size_t size() const { return attempts_.size(); }
  /// Scaling and placement take passes over A, so they are chosen when an attempt is first asked for.
  const Attempt& operator[](std::size_t index);

 private:
  const System* system_;
  Resources resources_;
  std::vector<Attempt> attempts_;
  std::vector<bool> complete_;
};

/// Elimination takes the equations as they were given, and serves inference whatever the attempt in hand.
v1::Recipe recipe_for_elimination(const System& system);

/// Two passes if the graph is a forest; otherwise sweeps until the precisions settle.
Attempt attempt_for_variances(const System& system, const Options& options, const Resources& resources);

/// Whether actors that were set up with this recipe can take changed entries into their solves.
bool takes_edits(const v1::Recipe& recipe);
/// What such actors then run in its place.
Attempt attempt_after_edits(Attempt attempt, const System& system);

}  // namespace gabp::runtime
