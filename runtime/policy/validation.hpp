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

void check_tolerance(double tolerance);

}  // namespace gabp::runtime
