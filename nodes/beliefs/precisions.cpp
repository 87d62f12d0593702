#include "nodes/beliefs/precisions.hpp"

#include <algorithm>
#include <cmath>

namespace gabp::nodes {
namespace {

// A precision that has cancelled to this share of its row, as a Laplacian's last does, is rounding error.
constexpr double cancelled = 1e-10;

double knob(const char* name, double fallback) { const char* v = getenv(name); return v ? atof(v) : fallback; }

/// `later` is the weight of the entries that the backward pass divides by the precision.
double loaded(double precision, double diagonal, double later, double all, const v1::Plan& plan) {
  static const double share = knob("K_SHARE", 0.5), cap = knob("K_CAP", 1), gen = knob("K_GEN", 0.1);
  const double size = std::max(std::abs(diagonal), all);
  if (plan.symmetric() && plan.positive_diagonal()) {
    if (precision <= cancelled * size) return std::max(diagonal, share * later);
    return std::max(precision, std::min(cap * diagonal, share * later));
  }
  if (std::abs(precision) <= cancelled * size) return diagonal > 0 ? size : -size;
  return std::copysign(std::max(std::abs(precision), gen * later), precision);
}

}  // namespace

Buffer<double> settle_variances(const Rows& rows, const v1::Plan& plan) {
  // Zero until a row's turn, so that later rows and ghosts send no message.
  Buffer<double> variances(rows.count(), 0.0);
  const double* mirrors = rows.mirror_values();
  for (int row = 0; row < rows.count(); ++row) {
    double messages = 0;
    double later = 0;
    double all = 0;
    for (Offset k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k) {
      const int column = rows.columns[k];
      const double size = std::abs(rows.values[k]);
      messages -= rows.values[k] * mirrors[k] * variances[std::min(column, row)];
      later += size * static_cast<double>(column > row);
      all += size;
    }
    const double diagonal = rows.diagonal[row];
    const double precision = loaded(plan.gauss_seidel() ? diagonal : diagonal + messages, diagonal, later, all, plan);
    variances[row] = precision == 0 ? 0 : 1 / precision;
  }
  return variances;
}

}  // namespace gabp::nodes
