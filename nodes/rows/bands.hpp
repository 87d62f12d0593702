#pragma once

#include <vector>

#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

/// A band has at most this many rows, so that 16 bits number them and its part of a vector stays in the
/// cache.
inline constexpr int band_side = 1 << 16;
/// Bands start at multiples of this.
inline constexpr int band_grain = 64;

/// Each pair of bands has a tile, so a plan may not cut the rows much finer than it must.
inline int most_turns(int rows) {
  return 256 + 3 * (rows / band_side / 2);
}

/// Consecutive places in an actor's vectors.
struct Band {
  int first;
  int count;
  /// Whose rows they are, where actors take turns; otherwise the ghosts' bands have `nobody`.
  int actor;

  static constexpr int nobody = -1;
};

/// The rows that an actor's entries refer to, cut into bands, in the order in which a sweep visits them.
///
/// If the plan lists turns, a place is a row's number across all actors, and the sweep goes through every
/// actor's bands. Otherwise the own rows are followed by the ghosts, which the sweep leaves out.
class Bands {
 public:
  /// Turns the rows' columns into places.
  Bands(Rows& rows, const v1::Plan& plan, int actor);

  [[nodiscard]] int count() const { return static_cast<int>(bands_.size()); }
  [[nodiscard]] int swept() const { return swept_; }
  [[nodiscard]] const Band& operator[](int turn) const { return bands_[turn]; }
  [[nodiscard]] bool is_own(int turn) const { return bands_[turn].actor == actor_; }
  /// The place of the first own row, and the length of a vector with every place.
  [[nodiscard]] int origin() const { return origin_; }
  [[nodiscard]] int places() const { return places_; }
  [[nodiscard]] int row_at(int place) const;

  /// Gives the other actors in the sweep an own band of the vector.
  template <class T>
  void send(Mailbox& mailbox, int turn, const T* vector) const {
    const T* values = vector + bands_[turn].first;
    for (int actor = 0; actor < takers_; ++actor) {
      if (actor != actor_)
        send_values<T>(mailbox, actor, bands_[turn].count, [values](std::size_t k) { return values[k]; });
    }
  }
  template <class T>
  Task receive(Mailbox& mailbox, int turn, T* vector) const {
    const Band& band = bands_[turn];
    return receive_values(mailbox, band.actor, std::span<T>(vector + band.first, band.count));
  }
  /// Fills the bands that the sweep leaves out.
  template <class T>
  Task exchange_ghosts(Mailbox& mailbox, T* vector) const {
    return exchange(mailbox, halo_, vector, vector + first_ghost_);
  }
  /// Fills every band that is not own.
  Task exchange_all(Mailbox& mailbox, double* vector) const;

 private:
  void take_turns(const v1::Plan& plan);
  void sweep_alone(Rows& rows, const v1::Plan& plan);

  int actor_;
  int first_row_;
  int takers_ = 0;
  int swept_ = 0;
  int origin_ = 0;
  int places_ = 0;
  int first_ghost_ = 0;
  std::vector<Band> bands_;
  Halo halo_;
};

inline int round_up_to_grain(int rows) {
  return (rows + band_grain - 1) / band_grain * band_grain;
}

}  // namespace gabp::nodes
