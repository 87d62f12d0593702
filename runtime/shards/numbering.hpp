#pragma once

#include "runtime/shards/exchange.hpp"

namespace gabp::runtime {

/// New numbers for a shard's rows, and the shards' new starts. The ghosts' numbers are still to be spread.
struct Numbering {
  nodes::Buffer<Index> numbers;
  std::vector<Index> starts;
};

/// Cuts the rows into slabs whose work is in proportion to the shares: along the levels of a search, or else
/// in the order that they have.
nodes::Task number_by_slabs(Exchange& exchange, const Shard& shard, v1::Divide terms, Numbering& numbering);

/// Keeps each row in its shard, and puts neighbours near each other.
Numbering number_within(const Exchange& exchange, const Shard& shard, int block_size);

}  // namespace gabp::runtime
