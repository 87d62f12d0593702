#pragma once

#include "nodes/program/program.hpp"
#include "runtime/shards/shelf.hpp"

namespace gabp::runtime {

/// The program of an actor that keeps a shard, and obeys `v1::ShardCommand`.
std::unique_ptr<nodes::Program> shard_program(nodes::Context& context, std::shared_ptr<Shelf> shelf);

}  // namespace gabp::runtime
