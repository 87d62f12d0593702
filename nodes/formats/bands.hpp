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
inline int most_stages(int rows) {
  return 256 + 2 * (rows / band_side);
}

/// Consecutive rows.
struct Band {
  /// Where it starts among the columns of the actor's rows, and in the actor's vectors.
  int first_column;
  int first;
  int count;
  /// Whose rows they are, in a pipelined sweep; otherwise the ghosts' bands have `nobody`.
  int actor;

  static constexpr int nobody = -1;
};

/// The rows that an actor's entries refer to, cut into bands, in the order in which a sweep visits them.
///
/// A pipelined sweep has a stage for every band of every actor, and its vectors have room for all rows.
/// Otherwise the own bands are followed by those of the ghosts, which the sweep leaves out.
class Bands {
 public:
  /// Unless the sweep is pipelined, localizes the rows and starts the ghosts at a multiple of the grain.
  Bands(Rows& rows, const v1::Plan& plan, int actor);

  [[nodiscard]] int count() const { return static_cast<int>(bands_.size()); }
  [[nodiscard]] int swept() const { return swept_; }
  [[nodiscard]] const Band& operator[](int stage) const { return bands_[stage]; }
  [[nodiscard]] bool is_own(int stage) const { return bands_[stage].actor == actor_; }
  [[nodiscard]] int vector_size() const { return vector_size_; }
  /// A column's number across all actors.
  [[nodiscard]] int row_at(int column) const;

  /// Gives the other actors in the sweep an own band of the vector.
  template <class T>
  void send(Mailbox& mailbox, int stage, const T* vector) const {
    const T* values = vector + bands_[stage].first;
    for (int actor = 0; actor < pipelined_actors_; ++actor) {
      if (actor != actor_)
        send_values<T>(mailbox, actor, bands_[stage].count, [values](std::size_t k) { return values[k]; });
    }
  }
  template <class T>
  Task receive(Mailbox& mailbox, int stage, T* vector) const {
    const Band& band = bands_[stage];
    return receive_values(mailbox, band.actor, std::span<T>(vector + band.first, band.count));
  }
  /// Fills the bands that the sweep leaves out.
  template <class T>
  Task exchange_ghosts(Mailbox& mailbox, T* vector) const {
    return exchange(mailbox, halo_, vector, vector + own_slots_);
  }
  /// Fills every band that is not own.
  Task exchange_all(Mailbox& mailbox, double* vector) const;

 private:
  void follow_stages(const v1::Plan& plan);
  void sweep_alone(Rows& rows, const v1::Plan& plan);

  int actor_;
  int first_row_;
  int own_slots_;
  int pipelined_actors_ = 0;
  int swept_ = 0;
  int vector_size_ = 0;
  std::vector<Band> bands_;
  Halo halo_;
};

inline int round_up_to_grain(int rows) {
  return (rows + band_grain - 1) / band_grain * band_grain;
}

}  // namespace gabp::nodes
