#pragma once

#include "runtime/engine/watch.hpp"
#include "runtime/residual/defect.hpp"

namespace gabp::runtime {

/// Some variables' part of a square system. They are numbered from 0, and their neighbours in any other way.
struct InnerPart {
  /// Among themselves.
  std::vector<Triplet> entries;
  /// In their rows and the neighbours' columns, and the other way round. An entry's mirror is in the other
  /// list, in the same place, even if it is zero.
  std::vector<Triplet> outward;
  std::vector<Triplet> inward;
  Vector b;
  bool symmetric = false;
};

/// What eliminating such a part adds to the neighbours' entries, row by row, and to their b.
struct SchurComplement {
  std::vector<Triplet> entries;
  std::vector<std::pair<Index, double>> b;
};

/// It runs on this process's threads. None if the part is singular. Throws `FactorTooLarge` or `Abandoned`.
std::optional<SchurComplement> schur_complement(const InnerPart& part, int threads, Watch& watch);

}  // namespace gabp::runtime
