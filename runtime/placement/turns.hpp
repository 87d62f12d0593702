#pragma once

#include <gabp/matrix.hpp>

#include "gabp/v1/control.pb.h"
#include "runtime/placement/division.hpp"

namespace gabp::runtime {

/// Each band goes to all the other actors before the next is finished, so more of them would mostly wait.
inline constexpr int most_actors_in_turns = 4;

/// Lets one sweep go through all actors, where that pays: it halves the iterations on a random graph, most of
/// whose edges join different actors. Moves the division's starts a little. The order must be the user's.
void plan_turns(const Matrix& graph, Division& division, v1::Plan& plan);

}  // namespace gabp::runtime
