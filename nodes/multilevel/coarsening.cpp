#include "nodes/multilevel/coarsening.hpp"

#include <algorithm>
#include <array>
#include <numeric>

#include "nodes/multilevel/softening.hpp"

namespace gabp::nodes {
namespace {

// Keeping more than this share of the rows is no progress.
constexpr double stalled_share = 0.7;

// Aggregates do not cross actors. Small actors with this share of their entries between them would make poor
// ones, so their rows are first gathered as they are.
constexpr double ragged_share = 0.05;
constexpr double ragged_share_of_revision_0 = 0.1;
constexpr double most_merging = 20;
constexpr double small_actor_rows = 4096;

/// How many of the team's actors should become one before any aggregates are made.
Task find_raggedness(Context& context, Team team, const Rows& rows, int& merging) {
  const auto is_ghost = [count = rows.count()](int column) { return column >= count; };
  const auto cut = rows.count() > 4 * small_actor_rows
                       ? 0
                       : std::count_if(rows.columns.begin(), rows.columns.end(), is_ghost);
  std::array<double, 3> totals{static_cast<double>(cut), static_cast<double>(rows.columns.size()),
                               static_cast<double>(rows.count())};
  co_await add_up(context.mailbox, team, totals);
  const double share = context.plan.revision() >= 1 ? ragged_share : ragged_share_of_revision_0;
  const double excess = totals[0] / (share * totals[1]);
  merging = excess > 1 && totals[2] < small_actor_rows * team.size()
                ? static_cast<int>(std::min(2 * excess, most_merging))
                : 1;
}

Team next_team(Team team, double rows, int gather_rows, int merging) {
  while (team.size() > 1 &&
         (merging > 1 || rows <= coarsest_rows || rows < static_cast<double>(gather_rows) * team.size())) {
    team.stride *= 2;
    merging = (merging + 1) / 2;
  }
  return team;
}

void send_number(Mailbox& mailbox, int to, int number) {
  send_values<int>(mailbox, to, 1, [number](std::size_t) { return number; });
}

void send_rows(Mailbox& mailbox, int to, const Rows& rows) {
  for (int row = 0; row < rows.count();) {
    v1::Rows chunk;
    row = encode_chunk(rows, row, chunk);
    mailbox.send(to, v1::CHANNEL_COARSE_ROWS, chunk);
  }
}

void append_rows(std::string_view body, const v1::Plan& plan, Rows& rows) {
  v1::Rows chunk;
  parse(body, chunk);
  append_chunk(chunk, row_count(plan), rows);
}

/// Finds where this actor's aggregates start among those of its leader.
Task number_aggregates(Context& context, Team team, Coarsening& next, int& first) {
  Mailbox& mailbox = context.mailbox;
  const int leader = next.team.leader_of(mailbox.self());
  if (leader != mailbox.self()) {
    send_number(mailbox, leader, next.aggregates.count);
    co_await receive_values(mailbox, leader, std::span(&first, 1));
    require(
        first >= 0 && first <= row_count(context.plan) - context.plan.starts(leader) - next.aggregates.count,
        "a coarse row is out of range");
    co_return;
  }
  int total = next.aggregates.count;
  const int end = std::min(leader + next.team.stride, team.actors);
  for (int actor = leader + team.stride; actor < end; actor += team.stride) {
    int count = 0;
    co_await receive_values(mailbox, actor, std::span(&count, 1));
    require(count >= 0 && count <= context.plan.starts(end) - context.first_row() - total,
            "too many coarse rows");
    send_number(mailbox, actor, total);
    next.followers.push_back({actor, total, count});
    total += count;
  }
}

}  // namespace

Task coarsen(Context& context, Team team, const Rows& rows, const Halo& halo, Coarsening& next) {
  Mailbox& mailbox = context.mailbox;
  int merging = 1;
  co_await find_raggedness(context, team, rows, merging);
  next.only_gathers = merging > 1 && team.size() > 1;
  if (next.only_gathers) {
    next.aggregates = {rows.count(), Buffer<int>(rows.count())};
    std::iota(next.aggregates.of_row.begin(), next.aggregates.of_row.end(), 0);
  } else {
    next.aggregates = aggregate(rows, false);
  }
  if (team.size() == 1 && next.aggregates.count > stalled_share * rows.count())
    next.aggregates = aggregate(rows, true);
  std::array<double, 2> totals{static_cast<double>(next.aggregates.count), static_cast<double>(rows.count())};
  co_await add_up(mailbox, team, totals);
  const bool stalled = totals[0] > stalled_share * totals[1];
  next.total_rows = stalled && team.size() == 1 && totals[0] > coarsest_rows ? 0 : totals[0];
  if (next.total_rows == 0) co_return;
  next.team =
      next_team(team, next.total_rows, context.plan.gather_rows(), std::max(merging, stalled ? 2 : 1));

  const int leader = next.team.leader_of(mailbox.self());
  int first = 0;
  co_await number_aggregates(context, team, next, first);
  first += context.plan.starts(leader);
  for (const auto& neighbour : halo.neighbours) {
    const auto boundary = halo.boundary_for(neighbour);
    send_values<int>(mailbox, neighbour.actor, boundary.size(), [&](std::size_t k) {
      const int parent = next.aggregates.of_row[boundary[k]];
      return parent < 0 ? parent : first + parent;
    });
  }
  Buffer<int> ghost_parents(halo.ghosts.size());
  co_await receive_ghosts(mailbox, halo, ghost_parents.data());
  require(std::all_of(ghost_parents.begin(), ghost_parents.end(),
                      [&](int parent) { return parent < row_count(context.plan); }),
          "a coarse row is out of range");

  next.rows = softened(sum_over_aggregates(rows, next.aggregates, first, ghost_parents), first);
  if (leader != mailbox.self()) send_rows(mailbox, leader, std::exchange(next.rows, {}));
  for (const Follower& follower : next.followers) {
    while (next.rows.count() < follower.first + follower.count) {
      co_await mailbox.wait_for(follower.actor, v1::CHANNEL_COARSE_ROWS);
      append_rows(mailbox.take(follower.actor, v1::CHANNEL_COARSE_ROWS), context.plan, next.rows);
    }
    require(next.rows.count() == follower.first + follower.count, "too many coarse rows");
  }
  check_complete(next.rows, !context.plan.symmetric());
}

}  // namespace gabp::nodes
