#pragma once

#include <gabp/options.hpp>

#include "runtime/analysis/shape.hpp"

namespace gabp::runtime {

/// Throws `InputError` for a value out of range, or an option that does not apply to the method.
void validate(const Options& options);
/// The same for an option that does not apply to the shape of the system.
void validate(const Options& options, const Shape& shape);

/// Whether the method is GaBP itself or one of its classical special cases.
bool passes_beliefs(Method method);

/// Whether the options ask for what points do not have.
bool needs_single_variables(const Options& options);
bool uses_workers(const Options& options);
/// Whether such a system can be solved while its rows lie only on the workers.
bool can_stream(const Options& options, const Shape& shape);

void check_tolerance(double tolerance);

}  // namespace gabp::runtime
