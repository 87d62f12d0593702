#include "nodes/kernels/tiles.hpp"

#include <algorithm>
#include <utility>

namespace gabp::nodes {

Tiles::Tiles(const Rows& rows, int ghosts) {
  const auto outer = std::count_if(rows.columns.begin(), rows.columns.end(),
                                   [&](int column) { return column >= rows.count(); });
  entries_.reserve((rows.columns.size() + outer) / 2 + 1);
  for (int first = 0; first < rows.count(); first += side) add_band(rows, ghosts, first);
}

void Tiles::add_band(const Rows& rows, int ghosts, int first) {
  const int count = rows.count();
  const int end = first + std::min(side, count - first);
  const int own_tiles = count / side + 1;
  const int unwanted = own_tiles + ghosts / side + 1;
  // Ghosts are shifted to start a tile, and upper entries go to one past all tiles: no branch could be
  // predicted.
  const auto shift = static_cast<unsigned>(own_tiles * side - count);
  const auto for_each_entry = [&](auto visit) {
    for (int row = first; row < end; ++row) {
      for (Offset k = rows.offsets[row], last = rows.offsets[row + 1]; k < last; ++k) {
        const int column = rows.columns[k];
        const unsigned shifted = column + (shift & -static_cast<unsigned>(column >= count));
        const int upper = static_cast<int>(column >= row) & static_cast<int>(column < count);
        const auto tile = static_cast<int>(shifted / side);
        visit(tile + (-upper & (unwanted - tile)), 1 - upper, row, shifted, k);
      }
    }
  };

  std::vector<Offset> next(unwanted + 1, 0);
  for_each_entry([&](int tile, int wanted, int, unsigned, Offset) { next[tile] += wanted; });
  auto total = static_cast<Offset>(entries_.size());
  for (int tile = 0; tile <= unwanted; ++tile) {
    const Offset size = std::exchange(next[tile], total);
    const std::size_t column = tile < own_tiles ? tile : tile - own_tiles;
    if (size > 0)
      (tile < own_tiles ? lower_ : outer_)
          .push_back({static_cast<std::size_t>(first), column * side, total, total + size});
    total += size;
  }
  entries_.resize(total + 1);
  for_each_entry([&](int tile, int wanted, int row, unsigned column, Offset k) {
    entries_[next[tile]] = {static_cast<std::uint16_t>(row), static_cast<std::uint16_t>(column),
                            static_cast<float>(rows.values[k])};
    next[tile] += wanted;
  });
  entries_.pop_back();
}

}  // namespace gabp::nodes
