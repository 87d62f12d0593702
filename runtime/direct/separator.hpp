#pragma once

#include <cstdint>
#include <optional>

#include "runtime/direct/fill.hpp"

namespace gabp::runtime {

/// Two sides that share no edge, and the separator between them.
struct Bisection {
  static constexpr std::uint8_t separator = 2;

  /// For each vertex: 0, 1 or `separator`.
  nodes::Buffer<std::uint8_t> sides;
  /// The vertices in the order of a breadth-first search, so that neighbours are near each other.
  nodes::Buffer<Index> order;
};

/// By a level set of a breadth-first search, which Fiduccia and Mattheyses' moves then shorten. On a mesh
/// that comes close to what a multilevel method finds, in a tenth of the time. Neighbours past the graph's
/// own vertices are ignored. None if no level set parts the graph evenly with fewer variables than `widest`.
std::optional<Bisection> bisect(const Graph& graph, double widest = HUGE_VAL);

}  // namespace gabp::runtime
