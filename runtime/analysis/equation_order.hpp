#pragma once

#include "runtime/analysis/facts.hpp"

namespace gabp::runtime {

/// For each unknown of a square matrix, the equation that belongs to it. Empty if they are in order as they
/// are.
nodes::Buffer<Index> order_of_equations(const Matrix& a, const Facts& facts);

}  // namespace gabp::runtime
