#include "nodes/beliefs/iterates.hpp"

#include <algorithm>
#include <cmath>

namespace gabp::nodes {

Iterates::Iterates(const Variables& variables, v1::Acceleration acceleration)
    : variables_{&variables},
      count_{variables.row_count()},
      candidates_{acceleration == v1::ACCELERATION_AITKEN || acceleration == v1::ACCELERATION_STEFFENSEN ? 2
                                                                                                         : 1},
      in_cycles_{acceleration == v1::ACCELERATION_STEFFENSEN},
      length_{static_cast<std::size_t>(count_) + variables.ghost_count()},
      values_(start_of_best() + count_, 0.0) {}

void Iterates::record(std::int64_t sweep) {
  variables_->estimate_all(at(sweep));
  if (candidates_ > 1) extrapolate(sweep);
}

void Iterates::extrapolate(std::int64_t sweep) {
  double* limit = at(sweep, 1);
  const double* latest = at(sweep);
  if (sweep < 2) {
    std::copy_n(latest, count_, limit);
    return;
  }
  if (in_cycles_ && sweep % 2 == 1) {
    std::copy_n(at(sweep - 1, 1), count_, limit);
    return;
  }
  const double* before = at(sweep - 1);
  const double* earliest = at(sweep - 2);
  for (int row = 0; row < count_; ++row) {
    const double step = latest[row] - before[row];
    const double jump = step * (step / (step - (before[row] - earliest[row])));
    limit[row] = std::isfinite(jump) ? latest[row] - jump : latest[row];
  }
}

void Iterates::keep_as_best(std::int64_t sweep, int candidate) {
  std::copy_n(at(sweep, candidate), count_, &values_[start_of_best()]);
}

void Iterates::encode(std::int64_t sweep, int neighbour, v1::Beliefs& message) const {
  for (int candidate = 0; candidate < candidates_; ++candidate)
    variables_->encode_means(neighbour, &values_[start(sweep, candidate)], message);
}

void Iterates::apply(std::int64_t sweep, int neighbour, const v1::Beliefs& message) {
  const std::span<const double> means = span_of(message.means());
  const std::size_t each = means.size() / candidates_;
  for (int candidate = 0; candidate < candidates_; ++candidate)
    variables_->decode_means(neighbour, means.subspan(candidate * each, each), at(sweep, candidate));
}

}  // namespace gabp::nodes
