#pragma once

#include "gabp/v1/recipe.pb.h"
#include "runtime/analysis/scaling.hpp"
#include "runtime/system/system.hpp"

namespace gabp::runtime {

/// The factors of the scaling that a recipe names. Rows that hold only their diagonal are made positive too.
Scaling scaling_for(const System& system, const v1::Setup& setup);

}  // namespace gabp::runtime
