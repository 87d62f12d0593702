#pragma once

#include "nodes/multilevel/coarsening.hpp"
#include "nodes/multilevel/point_product.hpp"

namespace gabp::nodes {

/// The aggregates that an actor's rows of P share with one neighbour's.
struct SharedAggregates {
  int actor;
  /// Own ones that the neighbour's rows reach, and the neighbour's that own rows do; both as P's columns.
  Buffer<int> lent;
  Buffer<int> borrowed;
};

/// For a P whose first `own` of `columns` are this actor's aggregates.
template <class Real>
std::unique_ptr<Transfer<Real>> sparse_transfer(Mailbox& mailbox, const PointRows& p, int own, int columns,
                                                std::vector<SharedAggregates> shared, const Slots& fine,
                                                const Slots& coarse);

}  // namespace gabp::nodes
