#pragma once

#include "runtime/coordinator/active_setup.hpp"

namespace gabp::runtime {

// The system must have no pending changes.
Variances find_variances(ActiveSetup& setup, const VarianceOptions& wanted);
/// At these places; a refusal names the `flag`.
Covariances find_inverse_entries(ActiveSetup& setup, const char* flag,
                                 const std::vector<std::pair<Index, Index>>& pattern);
Covariances find_covariances(ActiveSetup& setup);
LogDeterminant find_log_determinant(ActiveSetup& setup);

/// Throws `InputError` unless the system has the variances that are asked for.
void check_variances(const Shape& shape, const VarianceOptions& wanted);

}  // namespace gabp::runtime
