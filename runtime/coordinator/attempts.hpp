#pragma once

#include "runtime/coordinator/answer.hpp"

namespace gabp::runtime {

/// Prepares the attempt in hand and does the work, unless a worker is lost or the watch calls time. False if
/// it is an elimination that the user did not ask for, and is too large.
bool with_attempt(ActiveSetup& setup, Answer& answer, Report& report, const std::function<void()>& work);

/// One run of the attempt in hand.
v1::Outcome make_attempt(ActiveSetup& setup, Answer& answer, Report& report);

/// Says in the report that this attempt is the one in hand.
void announce(const Attempt& attempt, Report& report);

/// The same for elimination, with what it found.
void describe_elimination(ActiveSetup& setup, Report& report);

}  // namespace gabp::runtime
