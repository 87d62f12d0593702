#include "nodes/multilevel/agglomeration.hpp"

#include <algorithm>
#include <array>

namespace gabp::nodes {
namespace {

// Aggregates do not cross actors. Small actors with this share of their entries between them would make poor
// ones.
constexpr double tolerable_edge_cut = 0.05;
constexpr double most_merging = 20;
constexpr double small_actor_rows = 4096;

void send_number(Mailbox& mailbox, int to, int number) {
  send_values<int>(mailbox, to, 1, [number](std::size_t) { return number; });
}

}  // namespace

Task find_merging(Context& context, Team team, const Rows& rows, int& merging) {
  const auto is_ghost = [count = rows.count()](int column) { return column >= count; };
  const auto cut = rows.count() > 4 * small_actor_rows
                       ? 0
                       : std::count_if(rows.columns.begin(), rows.columns.end(), is_ghost);
  std::array<double, 3> totals{static_cast<double>(cut), static_cast<double>(rows.columns.size()),
                               static_cast<double>(rows.count())};
  co_await allreduce(context.mailbox, team, totals);
  const double excess = totals[0] / (tolerable_edge_cut * totals[1]);
  merging = excess > 1 && totals[2] < small_actor_rows * team.size()
                ? static_cast<int>(std::min(2 * excess, most_merging))
                : 1;
}

Agglomeration::Agglomeration(const Context& context, Team fine, double total_rows, int merging)
    : fine_team{fine}, team{fine} {
  const double least_rows = context.setup().agglomeration_rows();
  while (team.size() > 1 &&
         (merging > 1 || total_rows <= coarsest_rows || total_rows < least_rows * team.size())) {
    team.stride *= 2;
    merging = (merging + 1) / 2;
  }
  leader = team.leader_of(context.mailbox.self());
}

Task Agglomeration::number_rows(Context& context, int count, int& first) {
  Mailbox& mailbox = context.mailbox;
  const v1::Plan& plan = context.plan;
  first = plan.starts(leader);
  if (leader != mailbox.self()) {
    send_number(mailbox, leader, count);
    co_await receive_values(mailbox, leader, std::span(&first, 1));
    require(first >= plan.starts(leader) && first <= row_count(plan) - count, "a coarse row is out of range");
    co_return;
  }
  const int end = std::min(leader + team.stride, team.actors);
  for (int actor = leader + fine_team.stride; actor < end; actor += fine_team.stride) {
    int more = 0;
    co_await receive_values(mailbox, actor, std::span(&more, 1));
    require(more >= 0 && more <= plan.starts(end) - first - count, "too many coarse rows");
    send_number(mailbox, actor, first + count);
    followers.push_back({actor, count, more});
    count += more;
  }
}

Task Agglomeration::move_rows(Context& context, Rows& rows) const {
  Mailbox& mailbox = context.mailbox;
  v1::Rows chunk;
  for (int row = 0; leader != mailbox.self() && row < rows.count(); chunk.Clear()) {
    row = encode_chunk(rows, row, chunk);
    mailbox.send(leader, v1::CHANNEL_COARSE_ROWS, chunk);
  }
  for (const Follower& follower : followers) {
    while (rows.count() < follower.first + follower.count) {
      co_await mailbox.wait_for(follower.actor, v1::CHANNEL_COARSE_ROWS);
      parse(mailbox.take(follower.actor, v1::CHANNEL_COARSE_ROWS), chunk);
      append_chunk(chunk, row_count(context.plan), rows);
    }
    require(rows.count() == follower.first + follower.count, "too many coarse rows");
  }
  check_complete(rows, !context.setup().symmetric());
}

}  // namespace gabp::nodes
