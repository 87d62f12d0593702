#pragma once

#include <memory>
#include <vector>

#include "nodes/kernels/sliced_rows.hpp"
#include "nodes/multilevel/coarsening.hpp"

namespace gabp::nodes {

/// One actor's part of one level.
template <class Real>
struct Level {
  Team team;
  int depth = 0;
  /// The finest level borrows these from the operator where it can; the others point into `owned`.
  const Slices* slices = nullptr;
  const Halo* halo = nullptr;
  const Entries<Real>* entries = nullptr;
  std::unique_ptr<SlicedRows<Real>> owned;
  Buffer<Real> variances;
  /// Only on the coarsest level, which needs nothing else but its vectors.
  Buffer<double> inverse;
  int inverse_rows = 0;
  /// Whether the level takes two Krylov steps for each visit, rather than one cycle.
  bool two_steps = false;
  /// Whether it is the level above, gathered onto fewer actors.
  bool copy = false;

  /// The way down, if there is one. Each slot's parent is a slot of `coarser` or, where another actor holds
  /// the next level, a place in `outbound`. Slots that have none point at `spare`, which is kept zero.
  bool coarsened = false;
  std::unique_ptr<Level> coarser;
  Buffer<int> parents;
  int spare = 0;
  int leader = 0;
  Buffer<Real> outbound;
  std::vector<Follower> followers;

  Buffer<Real> mean;
  Buffer<Real> scratch;
  /// Coarse levels only: what is asked of the level, its answer, and the Krylov steps' vectors.
  Buffer<Real> residual;
  Buffer<Real> correction;
  Buffer<Real> product;
  Buffer<Real> second_correction;
  Buffer<Real> second_product;

  [[nodiscard]] int slot_of(int row) const { return slices == nullptr ? row : slices->slot_of_row[row]; }
};

}  // namespace gabp::nodes
