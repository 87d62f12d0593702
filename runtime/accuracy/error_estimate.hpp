#pragma once

#include "runtime/coordinator/answer.hpp"

// Errors are those of `Report::error_estimate`: the largest, over the answer's largest value, and at most 1.

namespace gabp::runtime {

/// False for the classical methods, and for the paper's shifted system: neither can be relied on for a probe.
bool estimates_errors(Method method, const System& system);

/// The least estimate that takes no further solve; 1 if there is none.
double known_error(ActiveSetup& setup, const Answer& answer, double smallest_pivot = 0);

/// Sets the answer's error, by a probe of the matrix unless what is known is within `goal`. Where A turns out
/// to be singular, x loses its part in the null space. The attempt in hand must be prepared.
void estimate_error(ActiveSetup& setup, Answer& answer, double goal);

/// Corrects x by residuals in twice the precision, until its error is within `goal` or no longer shrinks. The
/// attempt in hand must be prepared, and iterative.
void refine(ActiveSetup& setup, Answer& answer, Report& report, double goal);

}  // namespace gabp::runtime
