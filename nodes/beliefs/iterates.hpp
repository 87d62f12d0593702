#pragma once

#include <cstdint>

#include "nodes/beliefs/variables.hpp"

namespace gabp::nodes {

/// The means after the last few sweeps, kept until the verdict on each arrives. Under Aitken's or
/// Steffensen's rule every sweep has a second, extrapolated candidate. It is never fed back into the
/// messages, so it cannot spoil them.
class Iterates {
 public:
  /// Sweeps that a node may make past the one whose verdict it awaits.
  static constexpr int lag = 3;

  Iterates(const Variables& variables, v1::Acceleration acceleration);

  [[nodiscard]] int candidates() const { return candidates_; }
  /// Own rows, then ghosts.
  [[nodiscard]] double* at(std::int64_t sweep, int candidate = 0) {
    return &values_[start(sweep, candidate)];
  }
  [[nodiscard]] const double* best() const { return &values_[start_of_best()]; }

  void record(std::int64_t sweep);
  void keep_as_best(std::int64_t sweep, int candidate);

  /// Writes and reads the means that cross to one neighbour.
  void encode(std::int64_t sweep, int neighbour, v1::Beliefs& message) const;
  void apply(std::int64_t sweep, int neighbour, const v1::Beliefs& message);

 private:
  static constexpr int kept = lag + 1;

  [[nodiscard]] std::size_t start(std::int64_t sweep, int candidate) const {
    return static_cast<std::size_t>(sweep % kept * candidates_ + candidate) * length_;
  }
  [[nodiscard]] std::size_t start_of_best() const { return length_ * kept * candidates_; }
  void extrapolate(std::int64_t sweep);

  const Variables* variables_;
  int count_;
  int candidates_;
  bool in_cycles_;
  std::size_t length_;
  Buffer<double> values_;
};

}  // namespace gabp::nodes
