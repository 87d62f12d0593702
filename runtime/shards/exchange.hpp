#pragma once

#include <map>

#include "nodes/messaging/context.hpp"
#include "nodes/messaging/values.hpp"
#include "runtime/shards/shard.hpp"

namespace gabp::runtime {

/// Messages by the actor that they go to, or came from.
using Parcels = std::map<int, v1::Triplets>;

/// How the shards' actors talk. All take each step together.
class Exchange {
 public:
  explicit Exchange(nodes::Context& its_context) : context{its_context} {}

  [[nodiscard]] int self() const { return context.mailbox.self(); }
  [[nodiscard]] int actors() const { return context.everyone().actors; }
  [[nodiscard]] int owner_of(Index row) const {
    return static_cast<int>(std::upper_bound(starts.begin(), starts.end(), row) - starts.begin()) - 1;
  }

  /// Replaces the parcels to send by those received, and each of `sums` by its total over all actors. Nobody
  /// sends before all have read their last ones, so nothing piles up.
  nodes::Task trade(Parcels& parcels, std::span<double> sums = {});
  /// Tells the owners of a new shard's ghosts which values to spread.
  nodes::Task subscribe(const Shard& shard);

  /// Fills in the ghosts' values, of a vector over the rows of the shard's matrix.
  template <class T>
  nodes::Task spread(std::span<T> values) {
    for (const auto& [actor, rows] : subscribers_) {
      nodes::send_values<T>(context.mailbox, actor, rows.size(),
                            [values, wanted = rows.data()](std::size_t k) { return values[wanted[k]]; });
    }
    for (const Ghosts& ghosts : ghosts_)
      co_await nodes::receive_values(context.mailbox, ghosts.owner,
                                     values.subspan(ghosts.first, ghosts.count));
  }

  nodes::Context& context;
  /// As in `v1::Begin`.
  std::vector<Index> starts;

 private:
  struct Ghosts {
    int owner;
    Index first;
    Index count;
  };

  std::vector<Ghosts> ghosts_;
  std::map<int, nodes::Buffer<Index>> subscribers_;
};

/// Takes the entries of a shard's rows to their owners, and with `mirrored` to their columns' owners too.
/// `numbers`, if given, replace those of the one shard. An actor with no shards only receives.
nodes::Task move_entries(Exchange& exchange, std::span<const std::shared_ptr<const Shard>> shards,
                         std::span<const Index> numbers, bool mirrored, ShardBuilder& builder);

/// Throws `ProtocolError` unless each entry is whole.
void add_entries(const v1::Triplets& entries, ShardBuilder& builder);

inline void add_entry(v1::Triplets& entries, Index row, Index column, double value) {
  entries.add_rows(row);
  entries.add_columns(column);
  entries.add_values(value);
}

}  // namespace gabp::runtime
