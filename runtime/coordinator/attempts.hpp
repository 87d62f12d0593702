#pragma once

#include "runtime/coordinator/answer.hpp"

namespace gabp::runtime {

/// Makes the policy's attempts until the answer passes or none is left.
void converge(ActiveSetup& setup, Answer& answer, Report& report);

/// Says in the report that this attempt is the one in hand.
void announce(const Attempt& attempt, Report& report);

/// The same for elimination, with what it found.
void describe_elimination(ActiveSetup& setup, Report& report);

}  // namespace gabp::runtime
