#include "runtime/analysis/scaling.hpp"

namespace gabp::runtime {

nodes::Buffer<double> inverse_diagonal(const RowSource& a, const Facts& facts, bool root, double for_zero) {
  nodes::Buffer<double> inverses = diagonal_of(a, facts);
  for (const double unit = facts.unit(); double& value : inverses) {
    const double inverse = root ? 1 / std::sqrt(std::abs(unit * value)) : 1 / (unit * value);
    value = std::isfinite(inverse) ? inverse : for_zero;
  }
  return inverses;
}

}  // namespace gabp::runtime
