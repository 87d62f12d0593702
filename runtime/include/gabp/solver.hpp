#pragma once

#include <gabp/matrix.hpp>
#include <gabp/options.hpp>
#include <gabp/result.hpp>
#include <memory>
#include <span>

namespace gabp {

/// Holds the actors and their set-up for one matrix. Use each solver from one thread at a time.
class Solver {
 public:
  /// Places the rows and sets up. Throws `InputError` or `ClusterError`, as every member may.
  explicit Solver(const Matrix& a, Options options = {});
  Solver(Solver&& other) noexcept;
  Solver& operator=(Solver&& other) noexcept;
  ~Solver();

  /// Solves A x = b from `guess`, or from zero. For a tall A this is least squares, and for a wide A the
  /// solution of least norm, which takes no guess. The solver remembers b and x for `update`.
  Result solve(std::span<const double> b, std::span<const double> guess = {});
  /// The same for each of several right-hand sides, from zero. Under elimination they share their passes over
  /// the factor, whose time the first of each 32 reports. The solver remembers the last.
  std::vector<Result> solve_block(const std::vector<std::vector<double>>& right_sides);

  /// Change the remembered system, whose b is zero until the first `solve`. An entry of A may be new, or 0.
  void set_b(Index row, double value);
  void set_a(Index row, Index column, double value);

  /// Brings `solution()` up to date with the changes, waking only the nodes that they reach.
  Report update();

  /// The latest answer; valid until the next `solve` or `update`.
  [[nodiscard]] std::span<const double> solution() const;

  /// Entries of the diagonal of the inverse of the current A or, for a tall A or a ridge, of A'A + ridge I.
  Variances variances(const VarianceOptions& options = {});
  /// These need a square A and no ridge.
  Covariances covariances();
  LogDeterminant log_determinant();

 private:
  class Coordinator;
  std::unique_ptr<Coordinator> coordinator_;
};

}  // namespace gabp
