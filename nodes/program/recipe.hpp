#pragma once

#include "gabp/v1/recipe.pb.h"
#include "nodes/messaging/message.hpp"

namespace gabp::nodes {

[[noreturn]] inline void no_such_part() {
  throw ProtocolError{"the recipe names a part that is unknown, or that does not fit the others"};
}

/// Whether the outer method is GaBP or one of its classical special cases.
inline bool passes_beliefs(const v1::Recipe& recipe) {
  return recipe.iteration() <= v1::ITERATION_PRECISIONS;
}

/// Whether it is plain GaBP with no rounds.
inline bool runs_free(const v1::Recipe& recipe) {
  return recipe.iteration() == v1::ITERATION_GABP && recipe.schedule() == v1::SCHEDULE_ASYNC;
}

/// A free run has a verdict about every so many updates of each variable. A wave costs each actor two
/// messages, which is little beside those of so many turns.
inline constexpr int turns_per_wave = 16;

/// Whether its actors change their rows in place, and pass a local change on as GaBP's messages.
inline bool carries_changes_as_beliefs(const v1::Recipe& recipe) {
  return recipe.iteration() == v1::ITERATION_GABP && recipe.setup().form() == v1::FORM_PLAIN;
}

/// Whether its actors can be told changed entries. A loading that suited the old rows may be too small for
/// the new ones.
inline bool takes_edits(const v1::Recipe& recipe) {
  const v1::Setup& setup = recipe.setup();
  return carries_changes_as_beliefs(recipe) ||
         (setup.form() == v1::FORM_PLAIN && setup.preconditioner() != v1::PRECONDITIONER_LOADED_GABP &&
          (setup.storage() == v1::STORAGE_SELL || setup.storage() == v1::STORAGE_BLOCKS));
}

/// Whether actors that were set up for one recipe can run the other.
inline bool share_setup(const v1::Recipe& a, const v1::Recipe& b) {
  return passes_beliefs(a) == passes_beliefs(b) && runs_free(a) == runs_free(b) &&
         a.setup().SerializeAsString() == b.setup().SerializeAsString();
}

/// Whether the rows come with A_ji beside each A_ij. A pipelined sweep takes a nonsymmetric matrix as it is.
inline bool needs_mirrors(const v1::Setup& setup) {
  return !setup.symmetric() && setup.storage() != v1::STORAGE_PIPELINED_TILES;
}

}  // namespace gabp::nodes
