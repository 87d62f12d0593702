#pragma once

#include "runtime/direct/fill.hpp"
#include "runtime/system/system.hpp"

namespace gabp::runtime {

/// So many sets of values and so many solves, and what they cost by the method that served them.
struct Use {
  double loads = 0;
  double solves = 0;
  double cost = 0;

  Use operator+(Use other) const { return {loads + other.loads, solves + other.solves, cost + other.cost}; }
};

/// What a method costs, counted from the entries that it passes over and the operations that it does. The
/// unit is a nanosecond or two, but no clock is read: the same input and options always lead to the same
/// choice.
struct Cost {
  /// The set-up: what a pattern needs once, and what each set of values needs.
  double analysis = 0;
  double load = 0;
  double iteration = 0;
  /// Of a solve: a guess at first, and later what a run has taken, or its rate has predicted.
  double iterations = 0;
  /// A first solve over a further one, where the error estimate takes a solve of its own.
  double estimate = 1;

  [[nodiscard]] double setup() const { return analysis + load; }
  [[nodiscard]] double solve() const { return iterations * iteration; }
  /// Once the pattern has been analysed.
  [[nodiscard]] double of(Use use) const {
    return use.loads * (load + (estimate - 1) * solve()) + use.solves * solve();
  }
  [[nodiscard]] double total() const { return analysis + of({1, 1}); }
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

  // These are guesses, for which the system must still exist. One that may be far too high is lowered to a
  // few times the cost of finding out, so that no dearer method is run before that has been done.

  /// `fused` if the sweep yields the product with A as well.
  [[nodiscard]] Cost one_level(bool fused) const;
  [[nodiscard]] Cost tree() const;
  [[nodiscard]] Cost multilevel() const;
  /// `hinted` if the user has given the near-null vectors, or coordinates.
  [[nodiscard]] Cost smoothed_aggregation(int modes, bool hinted) const;
  [[nodiscard]] Cost saddle_point() const;
  [[nodiscard]] Cost normal_equations() const;
  [[nodiscard]] Cost elimination() const;

  /// Once an ordering has counted the factor.
  [[nodiscard]] Cost elimination(Fill fill) const;
  /// What a factor may cost that is to serve this use more cheaply, once its ordering has been paid for.
  [[nodiscard]] Worth worth_of(Use use) const;
  /// What a solve costs beside its iterations.
  [[nodiscard]] double check() const;

 private:
  [[nodiscard]] double cost_of(Step step) const;
  [[nodiscard]] Cost iterating(double setup, double iteration, double iterations, double estimate) const;
  [[nodiscard]] double handicap() const;
  [[nodiscard]] double scatter() const;
  [[nodiscard]] double coarse_fill() const;
  [[nodiscard]] double guessed_sweeps() const;
  [[nodiscard]] Fill guessed_fill() const;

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
