#include "nodes/rows/halo.hpp"

#include <algorithm>

#include "nodes/support/sorted.hpp"

namespace gabp::nodes {
namespace {

/// An entry that refers to another actor's row.
struct CutEntry {
  int row;
  Offset position;
};

Buffer<CutEntry> shift_own_columns(Rows& rows, int first) {
  Buffer<CutEntry> cut;
  cut.reserve(rows.columns.size());
  const auto count = static_cast<unsigned>(rows.count());
  for (int row = 0; row < rows.count(); ++row) {
    for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k) {
      if (static_cast<unsigned>(rows.columns[k] - first) < count) {
        rows.columns[k] -= first;
      } else {
        cut.push_back({row, k});
      }
    }
  }
  return cut;
}

Buffer<int> number_ghosts_by_table(Rows& rows, const Buffer<CutEntry>& cut, int total) {
  Buffer<int> number(total, 0);
  for (const auto& entry : cut) number[rows.columns[entry.position]] = 1;
  Buffer<int> ghosts;
  ghosts.reserve(std::min<std::size_t>(cut.size(), total));
  for (int column = 0; column < total; ++column) {
    if (number[column] == 0) continue;
    number[column] = rows.count() + static_cast<int>(ghosts.size());
    ghosts.push_back(column);
  }
  for (const auto& entry : cut) rows.columns[entry.position] = number[rows.columns[entry.position]];
  return ghosts;
}

Buffer<int> number_ghosts_by_sorting(Rows& rows, const Buffer<CutEntry>& cut) {
  Buffer<int> ghosts(cut.size());
  for (std::size_t k = 0; k < cut.size(); ++k) ghosts[k] = rows.columns[cut[k].position];
  sort_unique(ghosts);
  for (const auto& entry : cut) {
    int& column = rows.columns[entry.position];
    column = rows.count() + place_in(ghosts, column);
  }
  return ghosts;
}

void find_boundary(Halo& halo, const Rows& rows, const Buffer<CutEntry>& cut) {
  std::vector<Buffer<int>> lists(halo.neighbours.size());
  for (const auto& entry : cut) {
    auto& list = lists[halo.owner_of_ghost(rows.columns[entry.position] - rows.count())];
    if (list.empty() || list.back() != entry.row) list.push_back(entry.row);
  }
  for (std::size_t k = 0; k < lists.size(); ++k) {
    halo.neighbours[k].first_boundary = static_cast<int>(halo.boundary.size());
    halo.neighbours[k].boundary_count = static_cast<int>(lists[k].size());
    halo.boundary.insert(halo.boundary.end(), lists[k].begin(), lists[k].end());
  }
}

}  // namespace

int owner_of(const v1::Plan& plan, int row) {
  return static_cast<int>(std::upper_bound(plan.starts().begin(), plan.starts().end(), row) - plan.starts().begin()) - 1;
}

int Halo::owner_of_ghost(int ghost) const {
  if (neighbours.size() == 1) return 0;
  const auto past = std::partition_point(neighbours.begin(), neighbours.end(),
                                         [ghost](const Neighbour& other) { return other.first_ghost <= ghost; });
  return static_cast<int>(past - neighbours.begin()) - 1;
}

void find_neighbours(Halo& halo, const v1::Plan& plan, Team team, int actor) {
  for (auto ghost = halo.ghosts.begin(); ghost != halo.ghosts.end();) {
    const int owner = team.leader_of(owner_of(plan, *ghost));
    require(owner != actor, "a column refers to a row that nobody owns");
    const auto end = std::lower_bound(ghost, halo.ghosts.end(), plan.starts(std::min(owner + team.stride, team.actors)));
    halo.neighbours.push_back(
        {owner, static_cast<int>(ghost - halo.ghosts.begin()), static_cast<int>(end - ghost), 0, 0});
    ghost = end;
  }
}

Halo localize(Rows& rows, const v1::Plan& plan, Team team, int actor) {
  const Buffer<CutEntry> cut = shift_own_columns(rows, plan.starts(actor));
  Halo halo;
  const bool many = std::ssize(cut) > row_count(plan) / 16;
  halo.ghosts = many ? number_ghosts_by_table(rows, cut, row_count(plan)) : number_ghosts_by_sorting(rows, cut);
  find_neighbours(halo, plan, team, actor);
  find_boundary(halo, rows, cut);
  return halo;
}

}  // namespace gabp::nodes
