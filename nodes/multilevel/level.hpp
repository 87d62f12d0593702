#pragma once

#include <memory>

#include "nodes/formats/level_matrix.hpp"
#include "nodes/multilevel/agglomeration.hpp"
#include "nodes/multilevel/coarsening.hpp"
#include "nodes/precondition/preconditioner.hpp"

namespace gabp::nodes {

template <class Real>
struct CoarseLevel;

/// One actor's part of one level. `Outer` is the precision of the vectors that its cycle is given.
template <class Real, class Outer = Real>
struct Level {
  LevelMatrix<Real> matrix;
  std::unique_ptr<Smoother<Real, Outer>> smoother;
  Buffer<Real> x;
  Buffer<Real> work;
  /// The way down, if there is one.
  std::unique_ptr<Transfer<Real>> transfer;
  std::unique_ptr<CoarseLevel<Real>> coarser;
};

/// Where another actor leads the level, this has only the first four members.
template <class Real>
struct CoarseLevel {
  Agglomeration agglomeration;
  Slots slots{};
  /// What is asked of the level, and its answer.
  Buffer<Real> residual{};
  Buffer<Real> correction{};

  /// The coarsest level has its dense inverse, and any other a `level`.
  Buffer<double> inverse{};
  Level<Real> level{};
  /// Whether each visit takes two Krylov steps, with these vectors, rather than one cycle.
  bool two_steps = false;
  Buffer<Real> product{};
  Buffer<Real> second_correction{};
  Buffer<Real> second_product{};
};

/// z is about A^-1 r: smoothing, a correction from the coarser levels, and smoothing again.
template <class Real, class Outer>
Task cycle(Context& context, Level<Real, Outer>& level, const Outer* r, Outer* z);

}  // namespace gabp::nodes
