#pragma once

#include <cmath>

#include "nodes/kernels/instruction_set.hpp"

namespace gabp::runtime {

/// A sum of products that is as exact as twice the precision would make it, after Ogita, Rump and Oishi. Use
/// it inside `vectorized`, where the fused multiply-add is an instruction and not a call.
struct PreciseSum {
  double high = 0;
  /// All that `high` has rounded away.
  double low = 0;

  GABP_INLINE void add(double a, double b) {
    const double product = a * b;
    const double sum = high + product;
    const double taken = sum - high;
    low += ((high - (sum - taken)) + (product - taken)) + __builtin_fma(a, b, -product);
    high = sum;
  }
  [[nodiscard]] double value() const { return high + low; }
};

}  // namespace gabp::runtime
