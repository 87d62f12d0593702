#pragma once

#include <memory>

#include "nodes/formats/operator.hpp"

namespace gabp::nodes {

/// Six are a shell's displacements and rotations.
inline constexpr int largest_block = 6;

/// Block compressed rows: a dense square, stored by columns, for each pair of an actor's points that share an
/// entry. Entries for ghosts are few, and stay single. A vector has the rows in order.
struct BlockPattern {
  struct Triangle {
    Buffer<Offset> offsets{0};
    /// The first row of each block's other point, ascending for each point.
    Buffer<int> columns;
  };
  struct Place {
    int row;
    int slot;
  };

  int size = 0;
  int points = 0;
  Halo halo;
  Triangle lower;
  Triangle upper;
  /// In order of row.
  Buffer<Place> outer;

  [[nodiscard]] int rows() const { return size * points; }
  /// Where the ghosts begin.
  [[nodiscard]] int slots() const { return (rows() + lanes - 1) / lanes * lanes; }
  [[nodiscard]] Slots vector_slots() const { return {slots() / lanes, slots() + halo.ghosts.size()}; }
};

/// As `SellMatrix`.
template <class Stored>
struct BlockMatrix {
  std::shared_ptr<const BlockPattern> pattern;
  std::shared_ptr<PartValues<Stored>> values;

  template <class Real>
  Task multiply(Mailbox& mailbox, std::span<Product<Real>> products) const;
  void read_row(int first_row, int row, std::vector<RowEntry>& into) const;
};

/// Lays out localized rows, of which `size` make a point.
template <class Real>
BlockMatrix<Real> make_blocks(const Rows& rows, const Halo& halo, int size);

}  // namespace gabp::nodes
