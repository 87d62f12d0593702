#pragma once

#include "gabp/v1/control.pb.h"
#include "nodes/rows/rows.hpp"

namespace gabp::nodes {

/// Makes one forward pass of GaBP's precision messages over localized rows, and returns the inverse of each
/// row's precision. They do not depend on b, so every later sweep reuses them. A row whose precision would make
/// the sweep unstable has its diagonal loaded, here only.
Buffer<double> settle_variances(const Rows& rows, const v1::Plan& plan);

}  // namespace gabp::nodes
