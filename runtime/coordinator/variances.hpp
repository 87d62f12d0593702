#pragma once

#include "runtime/coordinator/active_setup.hpp"

namespace gabp::runtime {

/// Entries of the diagonal of the inverse. The system must have no pending changes.
Variances find_variances(ActiveSetup& setup, const VarianceOptions& wanted);

/// Throws `InputError` unless the system has the variances that are asked for.
void check_variances(const System& system, const VarianceOptions& wanted);

}  // namespace gabp::runtime
