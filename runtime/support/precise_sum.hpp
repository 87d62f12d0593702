#pragma once

#include <cmath>

#include "nodes/kernels/pack.hpp"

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
  /// What `value` rounds away.
  [[nodiscard]] double remainder() const { return (high - value()) + low; }
};

/// b minus a row times x, and the sum of its terms' magnitudes.
struct PreciseRow {
  PreciseSum sum;
  double terms;

  GABP_INLINE void subtract(double a, double x) {
    sum.add(-a, x);
    terms += std::abs(a * x);
  }
};

GABP_INLINE PreciseRow subtract_row(double b, const double* values, const int* columns, std::int64_t length,
                                    const double* x) {
  PreciseRow row{{b}, std::abs(b)};
  std::int64_t k = 0;
  // A long row goes four entries at a time, each lane with a sum of its own.
  if (length >= 12) {
    using Four = nodes::FourDoubles;
    Four high{};
    Four low{};
    Four terms{};
    for (; k + 4 <= length; k += 4) {
      const Four a = -nodes::read_unaligned<Four>(values + k);
      const Four mean{x[columns[k]], x[columns[k + 1]], x[columns[k + 2]], x[columns[k + 3]]};
      const Four product = a * mean;
      Four lost;
      for (int lane = 0; lane < 4; ++lane) lost[lane] = __builtin_fma(a[lane], mean[lane], -product[lane]);
      const Four sum = high + product;
      const Four taken = sum - high;
      low += ((high - (sum - taken)) + (product - taken)) + lost;
      high = sum;
      terms += product > 0 ? product : -product;
    }
    for (int lane = 0; lane < 4; ++lane) {
      row.sum.add(1, high[lane]);
      row.sum.low += low[lane];
      row.terms += terms[lane];
    }
  }
  for (; k < length; ++k) row.subtract(values[k], x[columns[k]]);
  return row;
}

}  // namespace gabp::runtime
