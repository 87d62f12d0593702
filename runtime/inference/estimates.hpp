#pragma once

#include "runtime/solve/selector.hpp"

// Estimates with standard errors, for a plain system with no changes. They throw as a `Sampler` does.

namespace gabp::runtime {

Variances sampled_variances(Selector& selector, const VarianceOptions& wanted);
LogDeterminant sampled_log_determinant(Model& model, const DeterminantOptions& wanted);

}  // namespace gabp::runtime
