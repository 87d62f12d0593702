#include "runtime/shards/exchange.hpp"

namespace gabp::runtime {
namespace {

using nodes::require;
using nodes::Task;

constexpr std::int64_t entries_per_round = 1 << 16;

}  // namespace

Task Exchange::trade(Parcels& parcels, std::span<double> sums) {
  std::vector<double> totals(actors(), 0.0);
  for (const auto& parcel : parcels) totals[parcel.first] = parcel.first == self() ? 0 : 1;
  totals.insert(totals.end(), sums.begin(), sums.end());
  co_await context.allreduce(totals);
  std::copy(totals.begin() + actors(), totals.end(), sums.begin());
  for (const auto& [actor, parcel] : parcels) {
    if (actor != self()) context.mailbox.send(actor, v1::CHANNEL_TRIPLETS, parcel);
  }
  std::erase_if(parcels, [own = self()](const auto& parcel) { return parcel.first != own; });
  for (double awaited = totals[self()]; awaited > 0;) {
    if (const auto message = context.mailbox.take_any(v1::CHANNEL_TRIPLETS)) {
      require(message->from >= 0, "the coordinator trades nothing");
      nodes::parse(message->body, parcels[message->from]);
      --awaited;
    } else {
      co_await context.mailbox.news();
    }
  }
}

Task Exchange::subscribe(const Shard& shard) {
  ghosts_.clear();
  subscribers_.clear();
  Parcels parcels;
  for (Index row = 0; row < shard.a.rows(); ++row) {
    if (shard.owns(row)) continue;
    const int owner = owner_of(shard.numbers[row]);
    if (ghosts_.empty() || ghosts_.back().owner != owner) ghosts_.push_back({owner, row, 0});
    ++ghosts_.back().count;
    parcels[owner].add_rows(shard.numbers[row]);
  }
  co_await trade(parcels);
  for (const auto& [actor, wanted] : parcels) {
    nodes::Buffer<Index>& rows = subscribers_[actor];
    rows.reserve(wanted.rows_size());
    for (const Index row : wanted.rows()) {
      require(owner_of(row) == self(), "a neighbour asks for a row that is not here");
      rows.push_back(row - shard.start + shard.first);
    }
  }
}

void add_entries(const v1::Triplets& entries, ShardBuilder& builder) {
  require(entries.rows_size() == entries.values_size() && entries.columns_size() == entries.values_size(),
          "the parts of some entries differ in length");
  for (int k = 0; k < entries.values_size(); ++k)
    builder.add(entries.rows(k), entries.columns(k), entries.values(k));
}

Task move_entries(Exchange& exchange, std::span<const std::shared_ptr<const Shard>> shards,
                  std::span<const Index> numbers, bool mirrored, ShardBuilder& builder) {
  Parcels parcels;
  const auto pass_on = [&](int owner, Index row, Index column, double value) {
    require(owner >= 0 && owner < exchange.actors(), "a row has no owner");
    owner == exchange.self() ? builder.add(row, column, value)
                             : add_entry(parcels[owner], row, column, value);
  };
  const auto move_row = [&](const Shard& shard, Index row) {
    const RowBlock rows = shard.rows();
    const Index* number_of = numbers.empty() ? shard.numbers.data() : numbers.data();
    const int owner = exchange.owner_of(number_of[row]);
    for (auto k = rows.start_of(row); k < rows.start_of(row + 1); ++k) {
      if (rows.values[k] == 0) continue;
      const Index column = number_of[rows.indices[k]];
      pass_on(owner, number_of[row], column, rows.values[k]);
      if (mirrored && exchange.owner_of(column) != owner)
        pass_on(exchange.owner_of(column), number_of[row], column, rows.values[k]);
    }
    return 1 + rows.start_of(row + 1) - rows.start_of(row);
  };
  Index done = 0;
  for (double unfinished = 1; unfinished > 0; parcels.clear()) {
    for (std::int64_t moved = 0; moved < entries_per_round && !shards.empty();) {
      const Shard& shard = *shards.front();
      if (done < shard.count()) {
        moved += move_row(shard, shard.first + done++);
      } else {
        shards = shards.subspan(1);
        done = 0;
      }
    }
    unfinished = static_cast<double>(shards.size());
    co_await exchange.trade(parcels, {&unfinished, 1});
    for (const auto& parcel : parcels) add_entries(parcel.second, builder);
  }
}

}  // namespace gabp::runtime
