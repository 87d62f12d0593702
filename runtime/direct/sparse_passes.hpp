#pragma once

#include "runtime/direct/clique_job.hpp"

namespace gabp::runtime {

/// A right-hand side with few entries, and the unknowns of its answer that are wanted.
struct SparseSolve {
  std::span<const Index> rows;
  std::span<const double> values;
  std::span<const Index> wanted;
};

/// Passes over a junction tree that each go up from a few right-hand sides, and down to what is wanted of
/// them, and leave out every other clique. All that it is given must outlive it.
class SparsePasses {
 public:
  SparsePasses(const ScaledMatrix& a, const JunctionTree& tree, std::span<const SparseSolve> solves,
               CliqueSet& scratch);

  /// In the units of `JunctionTree::work`. Counting ends once it is above the limit.
  double work(double limit);
  /// The wanted values of one solve after another, with the matrix as it was given, times the `unit` squared.
  std::vector<double> run(CliqueJob& job, double unit);

 private:
  /// The solves that share the pass which begins at this place in the order.
  [[nodiscard]] std::span<const std::size_t> pass_from(std::size_t first) const;
  /// The cliques that it goes through on its way up, or down.
  std::span<const int> cliques_of(std::span<const std::size_t> pass, bool upwards);

  const ScaledMatrix& a_;
  const JunctionTree& tree_;
  std::span<const SparseSolve> solves_;
  CliqueSet& cliques_;
  std::size_t width_;
  std::vector<std::size_t> order_;
};

}  // namespace gabp::runtime
