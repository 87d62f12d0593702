#pragma once

#include <memory>

#include "nodes/formats/operator.hpp"
#include "nodes/messaging/context.hpp"

namespace gabp::nodes {

/// The vectors of CG: the estimate, the residual, the preconditioned residual, the direction, and its
/// product.
template <class Real>
struct CgVectors {
  Real* x;
  Real* r;
  Real* z;
  Real* p;
  Real* q;
};

/// (P + L)^-1 A (P + U)^-1 P in single precision. As A = (P + L) + (P + U) + (D - 2 P) + E, the sweep's two
/// passes yield the product with A as well (Eisenstat's trick), so each entry is read once.
class EisenstatOperator {
 public:
  virtual ~EisenstatOperator() = default;

  /// Fills in `inverses`.
  virtual Task find_pivots() = 0;
  /// r = (P + L)^-1 r.
  virtual Task solve_lower(float* r) = 0;
  /// In two passes: x += alpha p, z = r + beta z, p = (P + U)^-1 P z, and q = p - (P + L)^-1 A p.
  /// `energy` becomes this actor's share of p . A p, if A is symmetric.
  virtual Task multiply(CgVectors<float> vectors, float alpha, float beta, double& energy) = 0;
  /// A itself, over vectors that have the rows in order.
  virtual StoredOperator& exact() = 0;

  Slots slots;
  /// The inverse pivots, by slot.
  Buffer<float> inverses;
};

// Each takes the rows as they were given, which must outlive the result.

/// For rows whose neighbours are near them: vector lanes work on independent rows.
std::unique_ptr<EisenstatOperator> eisenstat_on_sell(Context& context, Rows& rows);
/// For rows whose neighbours are anywhere: entries go by tiles, whose parts of the vectors stay in the cache.
std::unique_ptr<EisenstatOperator> eisenstat_on_tiles(Context& context, Rows& rows);

}  // namespace gabp::nodes
