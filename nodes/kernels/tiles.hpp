#pragma once

#include <bit>
#include <cstdint>
#include <vector>

#include "nodes/rows/bands.hpp"

namespace gabp::nodes {

/// An actor's off-diagonal entries by tile: the rows of one band and the columns of another. Within a tile,
/// rows and columns count from the start of their bands, and the entries go by row.
class Tiles {
 public:
  struct [[gnu::may_alias]] Entry {
    std::uint16_t row;
    std::uint16_t column;
    float value;
  };
  struct Tile {
    Offset first;
    Offset end;
  };

  /// Takes the entries out of the rows, whose columns must be places, and rearranges them where they lie.
  Tiles(Rows& rows, const Bands& bands);
  /// Puts a copy of the entries back, with columns numbered across all actors.
  void restore(Rows& rows, const Bands& bands) const;

  /// `turn` is an own band's. Its tile with itself comes in two parts: this gives the one below the diagonal.
  [[nodiscard]] Tile tile(int turn, int other) const { return part(turn, other + (other > turn ? 1 : 0)); }
  [[nodiscard]] Tile above_diagonal(int turn) const { return part(turn, turn + 1); }

  template <class Visitor>
  void forward(Tile tile, Visitor visit) const {
    const Entry* entries = this->entries();
    for (Offset k = tile.first; k < tile.end; ++k) visit(entries[k]);
  }
  template <class Visitor>
  void backward(Tile tile, Visitor visit) const {
    const Entry* entries = this->entries();
    for (Offset k = tile.end; k > tile.first; --k) visit(entries[k - 1]);
  }
  template <class Visitor>
  void in_any_order(Tile tile, Visitor visit) const {
    const Entry* entries = this->entries();
    interleave(tile, [&](std::size_t k) { visit(entries[k]); });
  }
  /// Calls `visit(entry, value)` with the value in double precision, as it was given.
  template <class Visitor>
  void exactly(Tile tile, Visitor visit) const {
    const Entry* entries = this->entries();
    const int* remainders = remainders_.data();
    interleave(tile, [&](std::size_t k) { visit(entries[k], joined(entries[k].value, remainders[k])); });
  }

 private:
  struct Staged;

  static double joined(float rounded, int remainder) {
    return std::bit_cast<double>(std::bit_cast<std::int64_t>(static_cast<double>(rounded)) + remainder);
  }

  /// Takes turns among four parts of the tile, because a row's entries must each wait for the one before.
  template <class Visitor>
  static void interleave(Tile tile, Visitor visit) {
    constexpr std::size_t parts = 4;
    const std::size_t length = (tile.end - tile.first) / parts;
    for (std::size_t k = tile.first; k < tile.first + length; ++k) {
      for (std::size_t part = 0; part < parts; ++part) visit(k + part * length);
    }
    for (std::size_t k = tile.first + parts * length; k < tile.end; ++k) visit(k);
  }

  [[nodiscard]] Tile part(int turn, int index) const {
    return {starts_[turn][index], starts_[turn][index + 1]};
  }
  [[nodiscard]] const Entry* entries() const { return reinterpret_cast<const Entry*>(words_.data()); }
  void sort_band(std::span<const Offset> offsets, int turn, const std::uint32_t* keys, Staged& staged);

  /// The storage of the rows' values, which now holds an `Entry` in place of each.
  Buffer<double> words_;
  /// That of their columns: how many steps of a double each value lies from its entry's float.
  Buffer<int> remainders_;
  std::vector<std::vector<Offset>> starts_;
};

}  // namespace gabp::nodes
