#pragma once

#include <optional>
#include "runtime/analysis/facts.hpp"
#include "runtime/analysis/matching.hpp"

namespace gabp::runtime {

/// For each unknown of a square matrix, the equation that belongs to it. Empty if they are in order as they
/// are. If that takes A's own matching, `matching` keeps it.
nodes::Buffer<Index> order_of_equations(const Matrix& a, const Facts& facts,
                                        std::optional<Matching>& matching);

}  // namespace gabp::runtime
