#pragma once

#include <span>
#include <vector>

#include "gabp/v1/control.pb.h"
#include "nodes/messaging/allreduce.hpp"
#include "nodes/messaging/context.hpp"
#include "nodes/messaging/values.hpp"
#include "nodes/rows/rows.hpp"

namespace gabp::nodes {

inline int actor_count(const v1::Plan& plan) {
  return plan.starts_size() - 1;
}

inline int row_count(const v1::Plan& plan) {
  return plan.starts(actor_count(plan));
}

int owner_of(const v1::Plan& plan, int row);

/// What an actor shares with its neighbours. A ghost is a neighbour's row that an own row refers to, and a
/// boundary row is an own row that is a neighbour's ghost.
struct Halo {
  struct Neighbour {
    int actor;
    int first_ghost;
    int ghost_count;
    int first_boundary;
    int boundary_count;
  };

  /// In order of actor.
  std::vector<Neighbour> neighbours;
  /// Each ghost's number across all actors, ascending.
  Buffer<int> ghosts;
  Buffer<int> boundary;

  [[nodiscard]] std::span<const int> boundary_for(const Neighbour& neighbour) const {
    return std::span{boundary}.subspan(neighbour.first_boundary, neighbour.boundary_count);
  }
  /// The place in `neighbours` of the one that owns a ghost.
  [[nodiscard]] int owner_of_ghost(int ghost) const;
};

/// Fills in the neighbours that own the halo's ghosts, with no boundary yet.
void find_neighbours(Halo& halo, const v1::Plan& plan, Team team, int actor);

/// Renumbers the columns: own rows from 0, then the ghosts. The pattern is symmetric, so no message is
/// needed. A coarse level's rows are numbered from the start of their actor's finest ones.
Halo localize(Rows& rows, const v1::Plan& plan, Team team, int actor);
/// The same for the context's own actor. It also gives the rows what was found for their pattern before.
Halo localize(Rows& rows, Context& context, Team team);

/// A localized column's number across all actors.
inline int global_column(const Rows& rows, const Halo& halo, int first_row, int column) {
  return column < rows.count() ? first_row + column : halo.ghosts[column - rows.count()];
}

/// Appends the entries of a localized row's column, numbered across all actors.
inline void read_column(const Rows& rows, const Halo& halo, int first_row, int row,
                        std::vector<RowEntry>& into) {
  for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k)
    into.push_back({global_column(rows, halo, first_row, rows.columns[k]), rows.mirror_values()[k]});
}

/// Changes an entry of localized rows. False if they have none there.
bool set_entry(Rows& rows, const Halo& halo, int first_row, const NewEntry& entry);

template <class T>
void send_boundary(Mailbox& mailbox, const Halo& halo, const T* values) {
  for (const auto& neighbour : halo.neighbours) {
    const auto rows = halo.boundary_for(neighbour);
    send_values<T>(mailbox, neighbour.actor, rows.size(), [&](std::size_t k) { return values[rows[k]]; });
  }
}

template <class T>
Task receive_ghosts(Mailbox& mailbox, const Halo& halo, T* ghosts) {
  for (const auto& neighbour : halo.neighbours) {
    for (std::span<T> rest(ghosts + neighbour.first_ghost, neighbour.ghost_count); !rest.empty();) {
      while (!mailbox.has(neighbour.actor, v1::CHANNEL_VALUES)) co_await mailbox.news();
      rest = rest.subspan(unpack_values(mailbox.take(neighbour.actor, v1::CHANNEL_VALUES), rest));
    }
  }
}

/// Sends the boundary rows of `values`, and fills `ghosts` with the neighbours'.
template <class T>
Task exchange(Mailbox& mailbox, const Halo& halo, const T* values, T* ghosts) {
  send_boundary(mailbox, halo, values);
  return receive_ghosts(mailbox, halo, ghosts);
}

}  // namespace gabp::nodes
