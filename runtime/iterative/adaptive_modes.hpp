#pragma once

#include "runtime/iterative/correction.hpp"
#include "runtime/iterative/launch.hpp"

namespace gabp::runtime {

/// So many further near-null vectors for the recipe, whose own are a constant for each of a point's unknowns.
/// They are what a few of its cycles on A z = 0 leave of a random z or, for a solid, its rotations. `job` may
/// be one of that recipe, which is then used.
std::vector<Vector> find_slow_modes(Deployment& deployment, const System& system, const v1::Recipe& recipe,
                                    std::unique_ptr<Job> job, int count);

}  // namespace gabp::runtime
