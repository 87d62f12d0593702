#pragma once

#include "runtime/coordinator/selector.hpp"

namespace gabp::runtime {

// The system must have no pending changes.
Variances find_variances(Selector& selector, const VarianceOptions& wanted);
/// At these places; a refusal names the `flag`.
Covariances find_inverse_entries(Selector& selector, const char* flag, const std::vector<Place>& pattern);
Covariances find_covariances(Selector& selector, const Matrix& places);
JointCovariance find_joint_covariance(Selector& selector, std::span<const Index> rows);
LogDeterminant find_log_determinant(Selector& selector);

/// Throws `InputError` unless the system has the variances that are asked for.
void check_variances(const Shape& shape, const VarianceOptions& wanted);

}  // namespace gabp::runtime
