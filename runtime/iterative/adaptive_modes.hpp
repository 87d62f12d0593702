#pragma once

#include "runtime/iterative/correction.hpp"

namespace gabp::runtime {

/// Vectors that the job's hierarchy is slow to remove: what a few cycles on A z = 0 leave of a random z. A
/// hierarchy that is built on them too removes them well.
std::vector<Vector> find_slow_modes(const System& system, Job& job, Watch& watch, Engine& engine, int count);

}  // namespace gabp::runtime
