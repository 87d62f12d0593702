#pragma once

#include <gabp/matrix.hpp>

#include "gabp/v1/control.pb.h"
#include "runtime/placement/division.hpp"

namespace gabp::runtime {

/// Lets one sweep go through all actors, where that pays: it halves the iterations on a random graph, most of
/// whose edges join different actors. Moves the division's starts a little. The order must be the user's.
void plan_turns(const Matrix& graph, Division& division, v1::Plan& plan);

}  // namespace gabp::runtime
