#pragma once

#include <vector>

#include "runtime/policy/attempt.hpp"
#include "runtime/system/system.hpp"

namespace gabp::runtime {

/// The attempts for one of the paper's methods, each to be made only if those before it break down.
std::vector<Attempt> belief_attempts(const System& system, const Options& options);

/// If such an attempt is sure to converge on this matrix, the sweeps within which it must then show a gain;
/// otherwise 0. It takes some passes over A.
double guaranteed_window(const Attempt& attempt, const System& system);

/// Gives an attempt that has stalled more patience, and says whether it had less than that window.
bool lengthen_window(Attempt& attempt, double longest);

}  // namespace gabp::runtime
