#pragma once

#include "runtime/solve/attempts.hpp"

namespace gabp::runtime {

/// Makes the policy's attempts until the residual passes or none is left. Then it estimates the error, and
/// under `auto` goes on until that passes too.
void converge(Selector& selector, Answer& answer, Report& report);

/// If the watch has called time, says so in the report and returns true.
bool note_stop(const Watch& watch, const Defect& defect, Report& report);

}  // namespace gabp::runtime
