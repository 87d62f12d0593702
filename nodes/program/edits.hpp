#pragma once

#include <map>
#include <utility>

#include "nodes/messaging/context.hpp"
#include "nodes/rows/rows.hpp"

namespace gabp::nodes {

/// How far A_ij and A_ji are from the values that the node was set up with.
struct Edit {
  double change = 0;
  double mirror_change = 0;
};

/// By own row, counted from 0, and column, counted across all actors. Like the rows, the pattern is
/// symmetric.
using Edits = std::map<std::pair<int, int>, Edit>;

/// Checks the message, and counts its rows from this actor's first. The numbers are the entries' values or
/// their changes, whichever the recipe reads.
std::vector<NewEntry> entries_of(const v1::Edits& message, const Context& context);

void record_edits(std::span<const NewEntry> changes, Edits& edits);

}  // namespace gabp::nodes
