#pragma once

#include "gabp/v1/control.pb.h"
#include "nodes/kernels/slices.hpp"

namespace gabp::nodes {

/// Makes one forward pass of GaBP's precision messages, and returns the inverse of each slot's precision.
/// They do not depend on b, so every later sweep reuses them. Where a precision would make the sweep unstable
/// or a poor smoother, the row's diagonal is loaded, here only.
template <class Real>
Buffer<Real> settle_variances(const Slices& slices, const Entries<Real>& entries, const v1::Plan& plan);

}  // namespace gabp::nodes
