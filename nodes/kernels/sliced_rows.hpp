#pragma once

#include <utility>

#include "nodes/kernels/slices.hpp"
#include "nodes/rows/halo.hpp"

namespace gabp::nodes {

/// Lays out the rows, and turns the halo's boundary into slots.
template <class Real>
Slices slice_rows(const Rows& rows, Halo& halo, Entries<Real>& entries) {
  Slices slices = make_slices(rows, static_cast<int>(halo.ghosts.size()), entries);
  for (int& row : halo.boundary) row = slices.slot_of_row[row];
  return slices;
}

/// An actor's rows of one level, laid out for the kernels.
template <class Real>
struct SlicedRows {
  SlicedRows(const Rows& rows, Halo by_row) : halo{std::move(by_row)} {
    slices = slice_rows(rows, halo, entries);
  }

  Slices slices;
  Entries<Real> entries;
  /// Its boundary lists slots, not rows.
  Halo halo;
};

}  // namespace gabp::nodes
