#pragma once

#include "runtime/system/system.hpp"

namespace gabp::runtime {

/// What a method costs, counted from the entries that it passes over and the operations that it does. The
/// unit is about a nanosecond, but no clock is read: the same input and options always lead to the same
/// choice.
struct Cost {
  double setup = 0;
  double iteration = 0;
  /// Those that remain: a guess at first, and later what a run's rate has predicted.
  double iterations = 0;
  /// The whole solve over its iterations, where the error estimate takes a further one.
  double estimate = 1;

  [[nodiscard]] double solve() const { return iterations * iteration * estimate; }
  [[nodiscard]] double total() const { return setup + solve(); }
};

/// The costs for one system, on so many threads.
class CostModel {
 public:
  struct Step {
    double serial_passes;
    double passes;
    double round_trips;
  };

  CostModel(const System& system, double tolerance, int threads, bool remote);

  /// `fused` if the sweep yields the product with A as well.
  [[nodiscard]] Cost one_level(bool fused) const;
  [[nodiscard]] Cost tree() const;
  [[nodiscard]] Cost multilevel() const;
  /// `hinted` if the user has given the near-null vectors, or coordinates.
  [[nodiscard]] Cost smoothed_aggregation(int modes, bool hinted) const;
  [[nodiscard]] Cost saddle_point() const;
  [[nodiscard]] Cost normal_equations() const;
  /// What a solve costs beside its iterations.
  [[nodiscard]] double check() const;
  /// A guess, as only the ordering tells the operations.
  [[nodiscard]] Cost elimination() const;
  [[nodiscard]] Cost elimination(double operations) const;
  /// The operations of elimination that cost as much.
  [[nodiscard]] double operations_for(double cost) const;

 private:
  [[nodiscard]] double cost_of(Step step) const;
  [[nodiscard]] double handicap() const;

  const System* system_;
  /// One pass over the entries and the vectors: by one thread, and by all that the matrix can keep busy.
  double serial_pass_;
  double pass_;
  double threads_;
  double latency_;
  /// Those that the tolerance asks for, over the default's eight.
  double digits_;
};

}  // namespace gabp::runtime
