#pragma once

#include "nodes/peer/wire.hpp"

namespace gabp::nodes {

/// Adds a child's sums to its parent's. Throws `ProtocolError`, and changes nothing, if they do not fit.
void add_sums(wire::Sums& total, const wire::Sums& part);

/// Replaces numbers that are not finite, which no message may hold, by the flag of a breakdown.
void flag_overflow(wire::Sums& sums);

/// What the census of a whole term shows.
struct Population {
  explicit Population(const wire::Census& census = {});

  int peers = 0;
  std::int64_t rows = 0;
  /// Whether the peers that share entries form no loop.
  bool tree = true;
  /// Names a row that has two owners, if there is one.
  std::string conflict;
};

}  // namespace gabp::nodes
