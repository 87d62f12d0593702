#pragma once

#include <cstdint>
#include <memory>

#include "nodes/formats/operator.hpp"

namespace gabp::nodes {

/// Where one kind of entry lies. A slice stores its rows' first entries side by side, then their second ones,
/// and so on. If the columns of every such group are consecutive, only each group's first is stored. If
/// they are all near the slice's first slot, their distances from it are, two to an index. A
/// sequential slice instead stores `lanes + 1` offsets, and then its rows one after another.
struct Part {
  struct Start {
    Offset value;
    Offset index;
  };
  struct [[gnu::may_alias]] Distance {
    std::int16_t slots;

    operator std::ptrdiff_t() const { return slots; }  // NOLINT(*-explicit-*)
  };
  Buffer<Start> starts;
  Buffer<int> indices;
};

/// SELL-C-sigma, level-scheduled: an actor's rows rearranged so that a serial sweep can update a slice's rows
/// at once: none of them is another's neighbour, and every edge still points the way that it does in row
/// order unless the pattern is `braided`. A vector has one slot for each lane of each slice, zero where the
/// lane has no row, followed by the ghosts.
struct SellPattern {
  int count = 0;
  /// Whether only the slots tell which of two rows is the earlier.
  bool braided = false;
  /// Its boundary lists slots, not rows.
  Halo halo;
  /// Slices whose rows are taken one at a time: they depend on each other, or differ too much in length.
  Buffer<std::uint8_t> sequential;
  /// Entries for earlier own rows, for later own rows, and for ghosts.
  Part lower;
  Part upper;
  Part outer;
  Buffer<int> slot_of_row;
  /// -1 for an empty slot.
  Buffer<int> row_of_slot;

  [[nodiscard]] int slots() const { return count * lanes; }
  /// Leaves room for a load of consecutive columns that starts at the last ghost.
  [[nodiscard]] std::size_t vector_size() const {
    return std::size_t{lanes} * (count + 1) + halo.ghosts.size();
  }
  [[nodiscard]] Slots vector_slots() const { return {count, vector_size(), slot_of_row}; }

  /// A value for each row, as a value for each slot.
  template <class Real, class Source>
  [[nodiscard]] Buffer<Real> arrange(const Source& by_row, Real empty = 0) const {
    Buffer<Real> by_slot(slots());
    for (int slot = 0; slot < slots(); ++slot) {
      by_slot[slot] = row_of_slot[slot] < 0 ? empty : static_cast<Real>(by_row[row_of_slot[slot]]);
    }
    return by_slot;
  }
};

/// An actor's rows of one level. Copies share their storage, and two precisions may share a pattern.
template <class Stored>
struct SellMatrix {
  std::shared_ptr<const SellPattern> pattern;
  std::shared_ptr<PartValues<Stored>> values;

  template <class Real>
  Task multiply(Mailbox& mailbox, std::span<Product<Real>> products) const;
  /// Appends a row's entries off the diagonal, numbered across all actors.
  void read_row(int first_row, int row, std::vector<RowEntry>& into) const;
};

/// Lays out localized rows.
template <class Real>
SellMatrix<Real> make_sell(const Rows& rows, const Halo& halo);

}  // namespace gabp::nodes
