#pragma once

#include <gabp/matrix.hpp>

#include "gabp/v1/control.pb.h"
#include "runtime/placement/division.hpp"

namespace gabp::runtime {

/// Lists the stages in which one sweep goes through all actors. That halves the iterations on a random graph,
/// most of whose edges join different actors. Moves the division's starts a little. The order must be the
/// user's.
void plan_pipeline(const Matrix& graph, Division& division, v1::Plan& plan);

}  // namespace gabp::runtime
