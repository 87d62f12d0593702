#include "runtime/placement/division.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "nodes/rows/rows.hpp"
#include "runtime/analysis/graph.hpp"
#include "runtime/placement/partition.hpp"

namespace gabp::runtime {
namespace {

// A row's vectors cost about as much as this many entries.
constexpr std::int64_t row_work = 2;
// Less work than this is done sooner by one thread than by two.
constexpr std::int64_t least_work_per_actor = 60'000;

// Far enough below the limit that a message for each of them is still one that Protobuf can encode.
constexpr std::int64_t usual_entries_per_actor = nodes::max_entries_per_actor / 8;

std::int64_t work_of(const Matrix& graph) {
  return work_between(graph, 0, graph.rows());
}

/// Deals consecutive actors to the hosts, in proportion to their threads.
std::vector<int> deal(int actors, const std::vector<int>& capacities) {
  const auto hosts = static_cast<int>(capacities.size());
  std::vector<int> host_of(actors);
  std::iota(host_of.begin(), host_of.end(), 0);
  if (actors <= hosts) return host_of;
  const std::int64_t threads = std::accumulate(capacities.begin(), capacities.end(), 0);
  std::int64_t dealt = capacities[0];
  for (int actor = 0, host = 0; actor < actors; ++actor) {
    while ((2 * std::int64_t{actor} + 1) * threads > 2 * dealt * actors) dealt += capacities[++host];
    host_of[actor] = host;
  }
  return host_of;
}

/// Each actor's share of the work: its host's threads, spread over the host's actors.
std::vector<int> shares_of(const std::vector<int>& host_of, const std::vector<int>& capacities) {
  std::vector<int> actors_on(capacities.size(), 0);
  for (const int host : host_of) ++actors_on[host];
  std::vector<int> shares(host_of.size());
  std::transform(host_of.begin(), host_of.end(), shares.begin(),
                 [&](int host) { return std::max(1, 64 * capacities[host] / actors_on[host]); });
  return shares;
}

std::vector<Index> split_by_work(const Matrix& graph, const Division& division,
                                 const std::vector<int>& shares) {
  const auto offsets = graph.offsets();
  const auto actors = static_cast<int>(shares.size());
  const double per_share =
      static_cast<double>(work_of(graph)) / std::accumulate(shares.begin(), shares.end(), 0.0);
  std::vector<Index> starts{0};
  std::int64_t work = 0;
  double wanted = 0;
  for (int actor = 1; actor < actors; ++actor) {
    wanted += per_share * shares[actor - 1];
    Index row = starts.back();
    const Index last = graph.rows() - (actors - actor);
    for (; row < last && (row == starts.back() || static_cast<double>(work) < wanted); ++row) {
      const Index source = division.user_row(row);
      work += row_work + offsets[source + 1] - offsets[source];
    }
    starts.push_back(row);
  }
  starts.push_back(graph.rows());
  return starts;
}

std::vector<int> actor_of_each_row(const Division& division) {
  std::vector<int> actor_of(division.starts.back());
  for (int actor = 0; actor + 1 < std::ssize(division.starts); ++actor) {
    for (Index row = division.starts[actor]; row < division.starts[actor + 1]; ++row) {
      actor_of[division.user_row(row)] = actor;
    }
  }
  return actor_of;
}

void spell_out_order(Division& division, Index rows) {
  if (!division.order.empty()) return;
  division.order.resize(rows);
  std::iota(division.order.begin(), division.order.end(), 0);
}

/// Sorts the rows by actor, keeping their order within each, and drops actors that got none.
void regroup(Division& division, const std::vector<int>& actor_of) {
  spell_out_order(division, static_cast<Index>(actor_of.size()));
  std::vector<Index> next(division.hosts.size(), 0);
  for (const int actor : actor_of) ++next[actor];
  const std::vector<int> hosts = std::exchange(division.hosts, {});
  division.starts = {0};
  for (std::size_t actor = 0; actor < hosts.size(); ++actor) {
    const Index count = std::exchange(next[actor], division.starts.back());
    if (count == 0) continue;
    division.starts.push_back(division.starts.back() + count);
    division.hosts.push_back(hosts[actor]);
  }
  for (const Index row : nodes::Buffer<Index>(division.order)) division.order[next[actor_of[row]]++] = row;
}

/// Moves all rows of each point to where the first of them is.
void keep_points_together(Division& division, int block_size) {
  if (division.order.empty()) {
    for (Index& start : division.starts) start = (start + block_size - 1) / block_size * block_size;
    if (std::adjacent_find(division.starts.begin(), division.starts.end()) == division.starts.end()) return;
  }
  const Index rows = division.starts.back();
  std::vector<int> actor_of = actor_of_each_row(division);
  std::vector<bool> placed(rows / block_size);
  nodes::Buffer<Index> order;
  order.reserve(rows);
  for (Index place = 0; place < rows; ++place) {
    const Index point = division.user_row(place) / block_size;
    if (placed[point]) continue;
    placed[point] = true;
    const int actor = actor_of[division.user_row(place)];
    for (Index row = point * block_size; row < (point + 1) * block_size; ++row) {
      order.push_back(row);
      actor_of[row] = actor;
    }
  }
  division.order = std::move(order);
  regroup(division, actor_of);
}

void divide_by_threads(const Matrix& graph, const v1::Placement& placement,
                       const std::vector<int>& capacities, Division& division) {
  division.hosts = deal(actors_for(graph, capacities, placement.most_actors()), capacities);
  const std::vector<int> shares = shares_of(division.hosts, capacities);
  if (capacities.size() > 1 && placement.partition()) {
    const Division in_file_order{{}, {}, split_by_work(graph, {}, shares), {}};
    std::vector<int> actor_of = actor_of_each_row(in_file_order);
    std::vector<int> rows(graph.rows());
    std::iota(rows.begin(), rows.end(), 0);
    if (improve_partition(graph, rows, shares, actor_of)) return regroup(division, actor_of);
  }
  division.starts = split_by_work(graph, division, shares);
}

void divide_evenly(const Matrix& graph, const v1::Placement& placement, const std::vector<int>& capacities,
                   Division& division) {
  for (std::int64_t row = 0; row < graph.rows(); row += placement.rows_per_actor()) {
    division.starts.push_back(static_cast<Index>(row));
  }
  division.hosts = deal(static_cast<int>(division.starts.size()), capacities);
  division.starts.push_back(graph.rows());
  if (capacities.size() > 1 && placement.partition()) {
    improve_partition(graph, actor_of_each_row(division), capacities, division.hosts);
  }
}

}  // namespace

nodes::Buffer<Index> Division::positions() const {
  nodes::Buffer<Index> places(shared_order ? shared_order->size() : order.size());
  for (Index row = 0; row < std::ssize(places); ++row) places[user_row(row)] = row;
  return places;
}

std::int64_t work_for(std::int64_t entries, std::int64_t rows) {
  return entries + row_work * rows;
}

std::int64_t work_between(const Matrix& graph, Index first, Index end) {
  return work_for(graph.offsets()[end] - graph.offsets()[first], end - first);
}

std::int64_t fewest_actors(std::int64_t entries) {
  return 1 + entries / usual_entries_per_actor;
}

int actors_for(const Matrix& graph, const std::vector<int>& capacities, int most_actors) {
  const std::int64_t threads = std::accumulate(capacities.begin(), capacities.end(), 0);
  const std::int64_t wanted =
      std::min<std::int64_t>(work_of(graph) / least_work_per_actor, most_actors > 0 ? most_actors : threads);
  const std::int64_t needed = fewest_actors(graph.nonzeros());
  return static_cast<int>(std::min<std::int64_t>(
      std::max(std::clamp(wanted, std::ssize(capacities), threads), needed), graph.rows()));
}

Division divide(const Matrix& graph, const v1::Placement& placement, const std::vector<int>& capacities) {
  Division division;
  if (placement.breadth_first()) division.order = breadth_first(graph).order;
  if (placement.rows_per_actor() > 0) {
    divide_evenly(graph, placement, capacities, division);
  } else {
    divide_by_threads(graph, placement, capacities, division);
  }
  if (placement.block_size() > 1) keep_points_together(division, placement.block_size());
  for (int actor = 0; placement.zero_diagonals_last() && actor < division.actors(); ++actor) {
    spell_out_order(division, graph.rows());
    std::stable_partition(division.order.begin() + division.starts[actor],
                          division.order.begin() + division.starts[actor + 1],
                          [&](Index row) { return graph.at(row, row) != 0; });
  }
  division.position = division.positions();
  return division;
}

Division divide_unseen(Index rows, std::int64_t entries, int alignment, const std::vector<int>& capacities,
                       std::vector<int>& shares) {
  const std::int64_t threads = std::accumulate(capacities.begin(), capacities.end(), 0);
  const std::int64_t wanted =
      std::clamp(work_for(entries, rows) / least_work_per_actor, std::ssize(capacities), threads);
  Division division{
      {}, {}, {0}, deal(static_cast<int>(std::max(wanted, fewest_actors(entries))), capacities)};
  shares = shares_of(division.hosts, capacities);
  const double all = std::accumulate(shares.begin(), shares.end(), 0.0);
  double dealt = 0;
  for (const int share : shares)
    division.starts.push_back(static_cast<Index>((dealt += share) / all * rows) / alignment * alignment);
  division.starts.back() = rows;
  return division;
}

}  // namespace gabp::runtime
