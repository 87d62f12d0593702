#pragma once

#include <gabp/matrix.hpp>
#include <set>

#include "tests/support/systems.hpp"

namespace gabp::testing {

/// A system, and the peer that owns each row.
struct Division {
  Matrix a;
  systems::Values b;
  std::vector<int> owners;

  /// Runs of consecutive rows.
  static std::vector<int> runs(Index rows, int peers) {
    std::vector<int> owners(rows);
    for (Index row = 0; row < rows; ++row) owners[row] = row * peers / rows;
    return owners;
  }
  /// Squares of a grid, whose peers form loops.
  static std::vector<int> tiles(Index side, int across) {
    std::vector<int> owners(static_cast<std::size_t>(side) * side);
    for (Index row = 0; row < side * side; ++row)
      owners[row] = row / side * across / side * across + row % side * across / side;
    return owners;
  }

  [[nodiscard]] int peers() const { return std::ranges::max(owners) + 1; }
  [[nodiscard]] Matrix rows_of(int peer) const {
    std::vector<Triplet> entries = systems::entries_of(a);
    std::erase_if(entries, [&](const Triplet& entry) { return owners[entry.row] != peer; });
    return Matrix::from_triplets(a.rows(), a.columns(), entries);
  }
  [[nodiscard]] std::set<int> neighbours_of(int peer) const {
    std::set<int> neighbours;
    for (const auto& [row, column, value] : systems::entries_of(a)) {
      if (owners[row] == peer) neighbours.insert(owners[column]);
      if (owners[column] == peer) neighbours.insert(owners[row]);
    }
    neighbours.erase(peer);
    return neighbours;
  }
  /// Puts one peer's values into a whole vector.
  void place(int peer, std::span<const double> values, systems::Values& whole) const {
    whole.resize(owners.size(), NAN);
    auto next = values.begin();
    for (std::size_t row = 0; row < owners.size() && next != values.end(); ++row) {
      if (owners[row] == peer) whole[row] = *next++;
    }
  }
};

/// Definite, but with a walk radius far above 1: the square of a grid's matrix.
inline Matrix plate(Index side) {
  const Matrix grid = systems::grid(side);
  std::vector<Triplet> entries;
  for (const auto& [row, middle, value] : systems::entries_of(grid)) {
    for (auto k = grid.offsets()[middle]; k < grid.offsets()[middle + 1]; ++k)
      entries.push_back({row, grid.indices()[k], value * grid.values()[k]});
  }
  return Matrix::from_triplets(grid.rows(), grid.rows(), entries);
}

}  // namespace gabp::testing
