#include "nodes/beliefs/iterates.hpp"

#include <algorithm>
#include <cmath>

namespace gabp::nodes {

Iterates::Iterates(const Rows& rows, const Halo& halo, v1::Acceleration acceleration)
    : halo_{&halo},
      count_{rows.count()},
      candidates_{acceleration == v1::ACCELERATION_AITKEN || acceleration == v1::ACCELERATION_STEFFENSEN ? 2
                                                                                                         : 1},
      in_cycles_{acceleration == v1::ACCELERATION_STEFFENSEN},
      length_{rows.count() + halo.ghosts.size()},
      values_(start_of_best() + count_, 0.0) {}

void Iterates::record(std::int64_t sweep, const MessageState& graph) {
  graph.estimate_all(at(sweep));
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

void Iterates::encode(std::int64_t sweep, const Halo::Neighbour& neighbour, v1::Beliefs& message) const {
  for (int candidate = 0; candidate < candidates_; ++candidate) {
    for (const int row : halo_->boundary_for(neighbour))
      message.add_means(values_[start(sweep, candidate) + row]);
  }
}

void Iterates::apply(std::int64_t sweep, const Halo::Neighbour& neighbour, const v1::Beliefs& message) {
  require(message.means_size() == candidates_ * neighbour.ghost_count,
          "a neighbour sent the wrong number of means");
  const double* means = message.means().data();
  for (int candidate = 0; candidate < candidates_; ++candidate, means += neighbour.ghost_count) {
    std::copy_n(means, neighbour.ghost_count, at(sweep, candidate) + count_ + neighbour.first_ghost);
  }
}

}  // namespace gabp::nodes
