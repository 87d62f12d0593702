#pragma once

#include "runtime/direct/fill.hpp"

namespace gabp::runtime {

/// By minimum degree or, where the factorisation is dear, by nested dissection. Throws `FactorTooLarge` or
/// `FactorTooDear`. So many of the final vertices are ordered `last`.
EliminationTree order_graph(const Graph& graph, const Budget& budget, Index last = 0);

}  // namespace gabp::runtime
