#pragma once

#include "gabp/v1/shards.pb.h"
#include "runtime/analysis/facts.hpp"
#include "runtime/shards/shard.hpp"

// What a shard can tell by itself.

namespace gabp::runtime {

v1::FactSums encode_facts(const Shard& shard, Index all_rows);
/// Throws `ProtocolError` for sums that no shard of so many rows can have.
Facts decode_facts(const v1::FactSums& sums, Index all_rows);

/// `operand` is over the rows of the shard's matrix, and `origins` over the own ones. Either may be empty.
void answer(const v1::Ask& ask, const Shard& shard, std::span<const double> operand,
            std::span<const Index> origins, v1::ShardReply& reply);

void fetch(const v1::Triplets& wanted, const Shard& shard, v1::Triplets& entries);

bool has_dominant_columns(const Shard& shard);

}  // namespace gabp::runtime
