#include "runtime/shards/numbering.hpp"

#include <numeric>

#include "runtime/analysis/graph.hpp"
#include "runtime/placement/division.hpp"
#include "runtime/shards/traversal.hpp"

namespace gabp::runtime {
namespace {

using nodes::require;
using nodes::Task;

/// Replaces each own row's level by its slab. Where a cut falls within a level, every shard divides its part
/// of that level in the same proportion.
Task assign_slabs(Exchange& exchange, const Shard& shard, const v1::Divide& terms, int level_count,
                  nodes::Buffer<int>& levels) {
  const int size = terms.block_size();
  const auto work_at = [&](Index point) {
    return static_cast<double>(work_between(shard.a, point, point + size));
  };
  std::vector<double> own(level_count, 0.0);
  for (Index point = shard.first; point < shard.end; point += size) own[levels[point]] += work_at(point);
  std::vector<double> all = own;
  co_await exchange.context.allreduce(all);
  std::vector<double> reached(level_count);
  std::exclusive_scan(all.begin(), all.end(), reached.begin(), 0.0);
  std::vector<double> ends(exchange.actors());
  std::inclusive_scan(terms.shares().begin(), terms.shares().end(), ends.begin(), std::plus{}, 0.0);
  const double shares_per_work = ends.back() / (reached.back() + all.back());
  for (Index point = shard.first; point < shard.end; point += size) {
    const int level = levels[point];
    const auto slab =
        std::upper_bound(ends.begin(), ends.end() - 1, reached[level] * shares_per_work) - ends.begin();
    reached[level] += work_at(point) * all[level] / own[level];
    std::fill_n(&levels[point], size, static_cast<int>(slab));
  }
}

}  // namespace

Task number_by_slabs(Exchange& exchange, const Shard& shard, v1::Divide terms, Numbering& numbering) {
  require(terms.shares_size() == exchange.actors() && terms.block_size() > 0 &&
              shard.count() % terms.block_size() == 0,
          "the shares do not fit the shards");
  nodes::Buffer<int>& slabs = numbering.numbers;
  int level_count = exchange.actors();
  slabs.assign(shard.a.rows(), exchange.self());
  if (terms.traverse()) co_await find_levels(exchange, shard, terms.block_size(), slabs, level_count);
  co_await assign_slabs(exchange, shard, terms, level_count, slabs);

  // Each slab's owner hears how many rows will come from whom, and answers with the first number for each.
  std::vector<double> sizes(exchange.actors(), 0.0);
  for (Index row = shard.first; row < shard.end; ++row) ++sizes[slabs[row]];
  Parcels parcels;
  for (int slab = 0; slab < exchange.actors(); ++slab) {
    if (sizes[slab] > 0) parcels[slab].add_rows(static_cast<Index>(sizes[slab]));
  }
  co_await exchange.trade(parcels, sizes);
  numbering.starts = {0};
  for (const double size : sizes) {
    require(size >= 0 && size <= exchange.starts.back() - numbering.starts.back(),
            "the slabs have too many rows");
    numbering.starts.push_back(numbering.starts.back() + static_cast<Index>(size));
  }
  Index next = numbering.starts[exchange.self()];
  for (auto& [actor, parcel] : parcels) {
    require(parcel.rows_size() == 1 && parcel.rows(0) > 0 && parcel.rows(0) <= numbering.starts.back() - next,
            "a count is not valid");
    next += std::exchange(*parcel.mutable_rows()->begin(), next);
  }
  co_await exchange.trade(parcels);
  std::vector<std::int64_t> firsts(exchange.actors(), 0);
  for (const auto& [actor, parcel] : parcels) firsts[actor] = parcel.rows().empty() ? -1 : parcel.rows(0);
  for (Index row = shard.first; row < shard.end; ++row) slabs[row] = static_cast<Index>(firsts[slabs[row]]++);
}

Numbering number_within(const Exchange& exchange, const Shard& shard, int block_size) {
  Numbering numbering{nodes::Buffer<Index>(shard.a.rows(), -1), exchange.starts};
  if (shard.count() == 0) return numbering;
  Index next = shard.start;
  for (const Index row : breadth_first(shard.a, corner_of(shard.a, shard.first, shard.end)).order) {
    if (!shard.owns(row) || numbering.numbers[row] >= 0) continue;
    const Index point = row - (row - shard.first) % block_size;
    for (Index member = point; member < point + block_size; ++member) numbering.numbers[member] = next++;
  }
  return numbering;
}

}  // namespace gabp::runtime
