#pragma once

#include "gabp/v1/recipe.pb.h"

namespace gabp::nodes {

/// Whether the outer method is GaBP or one of its classical special cases.
inline bool passes_beliefs(const v1::Recipe& recipe) {
  return recipe.iteration() <= v1::ITERATION_PRECISIONS;
}

/// Whether actors that were set up for one recipe can run the other.
inline bool share_setup(const v1::Recipe& a, const v1::Recipe& b) {
  return passes_beliefs(a) == passes_beliefs(b) &&
         a.setup().SerializeAsString() == b.setup().SerializeAsString();
}

/// Whether the rows come with A_ji beside each A_ij. A pipelined sweep takes a nonsymmetric matrix as it is.
inline bool needs_mirrors(const v1::Setup& setup) {
  return !setup.symmetric() && setup.storage() != v1::STORAGE_PIPELINED_TILES;
}

}  // namespace gabp::nodes
