#pragma once

#include <gabp/options.hpp>

namespace gabp::runtime {

/// Throws `InputError` for a value out of range, or an option that does not apply to the method.
void validate(const Options& options);

/// Whether the method is GaBP itself or one of its classical special cases.
bool passes_beliefs(Method method);

}  // namespace gabp::runtime
