#pragma once

#include "runtime/coordinator/answer.hpp"

namespace gabp::runtime {

/// Prepares the attempt in hand and does the work, unless a worker is lost, the watch calls time, or the
/// factor outgrows the memory.
void with_attempt(ActiveSetup& setup, Answer& answer, Report& report, const std::function<void()>& work);

/// One run of the attempt in hand.
v1::Outcome make_attempt(ActiveSetup& setup, Answer& answer, Report& report);

/// Says in the report which attempt is in hand, and why.
void announce(ActiveSetup& setup, Report& report);

/// The same for elimination, with what it found.
void describe_elimination(ActiveSetup& setup, Report& report);

}  // namespace gabp::runtime
