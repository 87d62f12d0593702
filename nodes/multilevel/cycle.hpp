#pragma once

#include "nodes/messaging/context.hpp"
#include "nodes/multilevel/level.hpp"

namespace gabp::nodes {

/// z is about A^-1 r: a sweep, a correction from the coarser levels, and another sweep.
template <class Real, class Outer>
Task cycle(Context& context, Level<Real>& level, const Outer* r, Outer* z);

}  // namespace gabp::nodes
