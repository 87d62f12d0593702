#pragma once

#include "runtime/inverse/refinement.hpp"
#include "runtime/model/answer.hpp"

// Errors are those of `Report::error_estimate`: the largest, over the answer's largest value, and at most 1.
// An inverse must have the values of the answer's model.

namespace gabp::runtime {

/// False for the classical methods, and for the paper's shifted system: neither can be relied on for a probe.
bool estimates_errors(Method method, const System& system);

/// The least estimate that takes no further solve; 1 if there is none.
double known_error(const Answer& answer, double smallest_pivot = 0);

/// Sets the answer's error, by a probe of the matrix unless what is known is within `goal`. Where A turns out
/// to be singular, x loses its part in the null space.
void estimate_error(Answer& answer, Inverse& inverse, double goal);

/// Takes an x from one pass through a regular factor, which it makes if x is empty, and refines it if its
/// error is not within the tolerance. Says whether its residual and its error then are, and if so sets that
/// error.
bool accept_pass(Answer& answer, Inverse& inverse, Vector x);

/// Refines x by iterations, until its error is within `goal` or no longer shrinks.
void refine_by_iterations(Answer& answer, Inverse& inverse, Report& report, double goal);

/// Refines an x that came from a factor of a plain system, by further passes through it.
Refinement refine_by_passes(const Model& model, Inverse& inverse, std::span<const double> b, Vector& x,
                            double goal = 0);

}  // namespace gabp::runtime
