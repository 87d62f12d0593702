#pragma once

#include <memory>

#include "nodes/formats/operator.hpp"
#include "nodes/messaging/context.hpp"

namespace gabp::nodes {

/// Moves vectors between a level and the next: the prolongation P, and the restriction P'.
template <class Real>
class Transfer {
 public:
  virtual ~Transfer() = default;

  /// coarse += P' fine.
  virtual Task restrict(const Real* fine, Real* coarse) const = 0;
  /// fine += P coarse. The last place of a coarse vector is the transfer's to use.
  virtual Task prolong(Real* coarse, Real* fine) const = 0;

  /// What the cycle multiplies the coarse level's answer by, after two Krylov steps there and after none.
  double over_correction = 1;
  double over_correction_without_steps = 1;
};

/// One actor's share of a way to coarsen one level. It is made from the localized rows, which outlive it.
template <class Real>
class Coarsening {
 public:
  virtual ~Coarsening() = default;

  [[nodiscard]] virtual int coarse_count() const = 0;
  /// The coarse rows that make one point.
  [[nodiscard]] virtual int coarse_block_size() const { return 1; }
  /// Makes this actor's coarse rows, given the number of the first across all actors. The team calls it
  /// together.
  virtual Task make_rows(Context& context, Team team, const Halo& halo, int first, Rows& coarse) = 0;
  /// Called last. `coarse` says where this actor's coarse rows, counted from 0, lie in a coarse vector.
  virtual std::unique_ptr<Transfer<Real>> make_transfer(const Slots& fine, const Slots& coarse) = 0;
};

/// Plain aggregation, with a piecewise constant P. `forced` asks for progress at any cost in quality.
template <class Real>
std::unique_ptr<Coarsening<Real>> aggregation(const Rows& rows, bool forced);

/// For a symmetric definite matrix whose points have `block_size` rows, and whose rows come with so many
/// `modes`. P fits those near-null vectors on each aggregate, and is smoothed by Jacobi's method.
template <class Real>
std::unique_ptr<Coarsening<Real>> smoothed_aggregation(const Rows& rows, int block_size, int modes,
                                                       bool forced);

/// P = I, for a level that only moves onto fewer actors.
template <class Real>
std::unique_ptr<Coarsening<Real>> identity_coarsening(const Rows& rows);

}  // namespace gabp::nodes
