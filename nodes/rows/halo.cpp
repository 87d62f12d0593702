#include "nodes/rows/halo.hpp"

#include <algorithm>
#include <optional>
#include <random>

#include "nodes/kernels/instruction_set.hpp"
#include "nodes/support/sorted.hpp"

namespace gabp::nodes {
namespace {

/// The own rows, among the columns of all actors.
struct Range {
  int first;
  int count;

  [[nodiscard]] bool holds(int column) const {
    return static_cast<unsigned>(column - first) < static_cast<unsigned>(count);
  }
};

Buffer<int> number_ghosts_by_table(Buffer<int>& columns, Range own, int total) {
  Buffer<std::uint8_t> used(total, 0);
  for (const int column : columns) used[column] = 1;
  Buffer<int> numbers(total);
  Buffer<int> ghosts(total - own.count + 1);
  int found = 0;
  for (int column = 0; column < total; ++column) {
    numbers[column] = own.holds(column) ? column - own.first : own.count + found;
    ghosts[found] = column;
    found += own.holds(column) ? 0 : used[column];
  }
  ghosts.resize(found);
  for (int& column : columns) column = numbers[column];
  return ghosts;
}

GABP_INLINE Offset count_outside(std::span<const int> columns, Range own) {
  Offset count = 0;
  for (const int column : columns) count += static_cast<Offset>(!own.holds(column));
  return count;
}

/// Counts the columns from the first own row, and lists the entries whose columns are others' rows.
Buffer<Offset> shift_columns(Buffer<int>& columns, Range own) {
  // The vector units pass over so many at a time, as most have no such entry among them.
  constexpr std::size_t run_length = 64;
  Buffer<Offset> cut;
  vectorized([&, own] {
    for (std::size_t first = 0; first < columns.size(); first += run_length) {
      const auto run = std::span{columns}.subspan(first, std::min(run_length, columns.size() - first));
      for (Offset k = 0, left = count_outside(run, own); left > 0; ++k) {
        if (own.holds(run[k])) continue;
        cut.push_back(static_cast<Offset>(first + k));
        --left;
      }
      for (int& column : run) column -= own.first;
    }
  });
  return cut;
}

void number_ghosts(Buffer<int>& columns, std::span<const Offset> cut, Range own, const Buffer<int>& ghosts) {
  for (const Offset k : cut) columns[k] = own.count + place_in(ghosts, columns[k] + own.first);
}

Buffer<int> number_ghosts_by_sorting(Buffer<int>& columns, Range own) {
  const Buffer<Offset> cut = shift_columns(columns, own);
  Buffer<int> ghosts(cut.size());
  std::ranges::transform(cut, ghosts.begin(), [&](Offset k) { return columns[k] + own.first; });
  sort_unique(ghosts);
  number_ghosts(columns, cut, own, ghosts);
  return ghosts;
}

/// Two patterns have the same one with a chance near 2^-64, which no sender can improve on without the key.
std::uint64_t fingerprint_of(const Rows& rows, Team team) {
  static const std::uint64_t key = std::uint64_t{std::random_device{}()} << 32 | std::random_device{}();
  return vectorized([&, own_key = key] {
    const auto sum_of = [](const auto& numbers, std::uint64_t seed) {
      std::uint64_t sum = 0;
      for (std::uint64_t k = 0; k < numbers.size(); ++k) {
        std::uint64_t hash = ((k << 32 | static_cast<std::uint32_t>(numbers[k])) ^ seed) * 0x9e3779b97f4a7c15;
        hash = (hash ^ hash >> 32) * 0xd6e8feb86659fd93;
        sum += hash ^ hash >> 29;
      }
      return sum;
    };
    return sum_of(rows.columns, own_key) + sum_of(rows.offsets, ~own_key) + team.stride;
  });
}

void find_boundary(Halo& halo, const Rows& rows) {
  std::vector<Buffer<int>> lists(halo.neighbours.size());
  const int count = rows.count();
  int row = 0;
  const int* columns = rows.columns.data();
  for (Offset k = 0, end = rows.offsets.back(); k < end; ++k) {
    if (columns[k] < count) continue;
    while (rows.offsets[row + 1] <= k) ++row;
    auto& list = lists[halo.owner_of_ghost(columns[k] - count)];
    if (list.empty() || list.back() != row) list.push_back(row);
    if (lists.size() == 1) k = rows.offsets[row + 1] - 1;
  }
  for (std::size_t k = 0; k < lists.size(); ++k) {
    halo.neighbours[k].first_boundary = static_cast<int>(halo.boundary.size());
    halo.neighbours[k].boundary_count = static_cast<int>(lists[k].size());
    halo.boundary.insert(halo.boundary.end(), lists[k].begin(), lists[k].end());
  }
}

}  // namespace

int owner_of(const v1::Plan& plan, int row) {
  return static_cast<int>(std::upper_bound(plan.starts().begin(), plan.starts().end(), row) -
                          plan.starts().begin()) -
         1;
}

int Halo::owner_of_ghost(int ghost) const {
  if (neighbours.size() == 1) return 0;
  const auto past =
      std::partition_point(neighbours.begin(), neighbours.end(),
                           [ghost](const Neighbour& other) { return other.first_ghost <= ghost; });
  return static_cast<int>(past - neighbours.begin()) - 1;
}

void find_neighbours(Halo& halo, const v1::Plan& plan, Team team, int actor) {
  for (auto ghost = halo.ghosts.begin(); ghost != halo.ghosts.end();) {
    const int owner = team.leader_of(owner_of(plan, *ghost));
    require(owner != actor, "a column refers to a row that nobody owns");
    const auto end =
        std::lower_bound(ghost, halo.ghosts.end(), plan.starts(std::min(owner + team.stride, team.actors)));
    halo.neighbours.push_back(
        {owner, static_cast<int>(ghost - halo.ghosts.begin()), static_cast<int>(end - ghost), 0, 0});
    ghost = end;
  }
}

bool set_entry(Rows& rows, const Halo& halo, int first_row, const NewEntry& entry) {
  if (entry.column == first_row + entry.row) {
    rows.diagonal[entry.row] = entry.value;
    return true;
  }
  for (Offset k = rows.offsets[entry.row]; k < rows.offsets[entry.row + 1]; ++k) {
    if (global_column(rows, halo, first_row, rows.columns[k]) != entry.column) continue;
    rows.set(k, entry.value, entry.mirror);
    return true;
  }
  return false;
}

Halo localize(Rows& rows, const v1::Plan& plan, Team team, int actor) {
  const Range own{plan.starts(actor), rows.count()};
  const std::int64_t cut = vectorized([&rows, own] { return count_outside(rows.columns, own); });
  Halo halo;
  halo.ghosts = cut > row_count(plan) / 16 ? number_ghosts_by_table(rows.columns, own, row_count(plan))
                                           : number_ghosts_by_sorting(rows.columns, own);
  find_neighbours(halo, plan, team, actor);
  if (cut > 0) find_boundary(halo, rows);
  return halo;
}

Halo localize(Rows& rows, Context& context, Team team) {
  if (!context.findings) context.findings = std::make_shared<FindingsByPattern>();
  rows.findings = context.findings->of(fingerprint_of(rows, team));
  auto& halo = rows.findings->of<std::optional<Halo>>();
  // Many ghosts are numbered sooner by a table than by searching the halo.
  if (!halo || std::ssize(halo->ghosts) > rows.count() / 16)
    return halo.emplace(localize(rows, context.plan, team, context.mailbox.self()));
  const Range own{context.first_row(), rows.count()};
  number_ghosts(rows.columns, shift_columns(rows.columns, own), own, halo->ghosts);
  return *halo;
}

}  // namespace gabp::nodes
