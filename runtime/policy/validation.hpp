#pragma once

#include <gabp/options.hpp>

#include "runtime/analysis/system.hpp"

namespace gabp::runtime {

/// Throws `InputError` for a value out of range, or an option that does not apply to the method.
void validate(const Options& options);
/// The same for an option that does not apply to the shape of the system.
void validate(const Options& options, const System& system);

/// Whether the method is GaBP itself or one of its classical special cases.
bool passes_beliefs(Method method);

}  // namespace gabp::runtime
