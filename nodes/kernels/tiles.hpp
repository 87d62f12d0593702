#pragma once

#include <cstdint>
#include <vector>

#include "nodes/rows/rows.hpp"

namespace gabp::nodes {

/// An actor's entries for earlier own rows and for ghosts, by square tiles. Tiles go by their rows and then
/// by their columns, and the entries of each by row. So when a lower entry is reached, its column's row is
/// finished.
class Tiles {
 public:
  /// Takes localized rows.
  Tiles(const Rows& rows, int ghosts);

  /// Each calls `visit(row, column, value)`, where the value may be changed. Ghosts count from 0.
  template <class Visitor>
  void forward_over_lower(Visitor visit) {
    for (const Tile at : lower_) {
      if (at.row != at.column) visit_in_any_order(at, visit);
      for (Offset k = at.first; at.row == at.column && k < at.end; ++k) visit_one(at, entries_[k], visit);
    }
  }
  template <class Visitor>
  void backward_over_lower(Visitor visit) {
    for (auto tile = lower_.rbegin(); tile != lower_.rend(); ++tile) {
      const Tile at = *tile;
      if (at.row != at.column) visit_in_any_order(at, visit);
      for (Offset k = at.end; at.row == at.column && k > at.first; --k) visit_one(at, entries_[k - 1], visit);
    }
  }
  template <class Visitor>
  void over_outer(Visitor visit) {
    for (const Tile at : outer_) visit_in_any_order(at, visit);
  }

 private:
  static constexpr int side = 1 << 16;

  struct Entry {
    std::uint16_t row;
    std::uint16_t column;
    float value;
  };
  struct Tile {
    std::size_t row;
    std::size_t column;
    Offset first;
    Offset end;
  };

  template <class Visitor>
  static void visit_one(const Tile& at, Entry& entry, Visitor& visit) {
    visit(at.row + entry.row, at.column + entry.column, entry.value);
  }

  /// Takes turns among four parts of the tile, because a row's entries must each wait for the one before.
  template <class Visitor>
  void visit_in_any_order(Tile at, Visitor& visit) {
    constexpr std::size_t parts = 4;
    Entry* entries = entries_.data() + at.first;
    const std::size_t size = at.end - at.first;
    for (std::size_t k = 0; k < size / parts; ++k) {
      for (std::size_t part = 0; part < parts; ++part)
        visit_one(at, entries[k + part * (size / parts)], visit);
    }
    for (std::size_t k = size - size % parts; k < size; ++k) visit_one(at, entries[k], visit);
  }

  void add_band(const Rows& rows, int ghosts, int first);

  Buffer<Entry> entries_;
  std::vector<Tile> lower_;
  std::vector<Tile> outer_;
};

}  // namespace gabp::nodes
