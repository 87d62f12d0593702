#pragma once

#include <map>
#include <mutex>

#include "nodes/messaging/message.hpp"
#include "nodes/program/recipe.hpp"
#include "nodes/rows/halo.hpp"
#include "runtime/shards/shard.hpp"

namespace gabp::runtime {

/// What the shards of one job leave on their worker for other jobs: their rows for a solve, and themselves
/// for the job that follows a loss.
class Shelf {
 public:
  using Shards = std::vector<std::shared_ptr<const Shard>>;

  /// Null while the actor's shard is being changed.
  void show(int actor, std::shared_ptr<const Shard> shard) {
    const std::lock_guard lock{mutex_};
    shards_[actor] = std::move(shard);
  }

  /// Before this job's actors start.
  void inherit(Shelf& earlier) {
    const std::lock_guard lock{earlier.mutex_};
    for (const auto& [actor, shard] : earlier.shards_) {
      if (shard) inherited_.push_back(shard);
    }
  }

  /// The first to ask gets all.
  Shards take_inherited() {
    const std::lock_guard lock{mutex_};
    return std::exchange(inherited_, {});
  }

  void put_rows(Index first, nodes::Rows rows) {
    const std::lock_guard lock{mutex_};
    rows_[first] = std::move(rows);
  }

  /// Throws `ProtocolError` unless they fit the plan.
  nodes::Rows take_rows(Index first, Index count, const v1::Plan& plan) {
    const std::lock_guard lock{mutex_};
    auto found = rows_.extract(first);
    const auto in_plan = [rows = nodes::row_count(plan)](int column) { return column < rows; };
    nodes::require(!found.empty() && found.mapped().count() == count &&
                       std::ranges::all_of(found.mapped().columns, in_plan),
                   "the job's rows are not here");
    nodes::check_complete(found.mapped(), nodes::needs_mirrors(plan.recipe().setup()));
    return std::move(found.mapped());
  }

 private:
  std::mutex mutex_;
  std::map<int, std::shared_ptr<const Shard>> shards_;
  Shards inherited_;
  std::map<Index, nodes::Rows> rows_;
};

}  // namespace gabp::runtime
