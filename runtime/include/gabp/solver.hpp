#pragma once

#include <gabp/error.hpp>
#include <gabp/matrix.hpp>
#include <gabp/options.hpp>
#include <gabp/result.hpp>
#include <memory>
#include <span>

namespace gabp {

namespace detail {

class EntrySource;

/// One of Eigen's dense vectors or expressions, known without Eigen's headers.
template <class Values>
concept Expression = requires(const Values& values) {
  values.eval().data();
};

template <Expression Values>
std::vector<double> evaluated(const Values& values) {
  if (values.rows() > 1 && values.cols() > 1)
    throw InputError{"expected a vector, but this is a matrix; use solve_block"};
  const auto& plain = values.eval();
  return {plain.data(), plain.data() + plain.size()};
}

template <class Other>
requires(!Expression<Other>) const Other& evaluated(const Other& other) {
  return other;
}

/// The remembered system, with all changes made.
struct Snapshot {
  Matrix a;
  std::vector<double> b;
  double tolerance;
};

}  // namespace detail

/// Holds the actors and their set-up for one matrix. Use each solver from one thread at a time. In a forked
/// child, it sets up anew on threads and local workers of its own.
class Solver {
 public:
  /// Places the rows and sets up. Throws `InputError` or `ClusterError`, as every member may.
  explicit Solver(const Matrix& a, Options options = {});
  /// With workers, the rows only pass through this process where the method allows. Such a solver keeps
  /// neither A nor b, so it takes no changes. An interrupt while the source is read throws `Error`.
  explicit Solver(Source a, Options options = {});
  /// For the library's own use.
  Solver(const std::shared_ptr<detail::EntrySource>& a, Options options);
  Solver(Solver&& other) noexcept;
  Solver& operator=(Solver&& other) noexcept;
  ~Solver();

  /// Solves A x = b from `guess`, or from zero. For a tall A this is least squares, and for a wide A the
  /// solution of least norm, which takes no guess. The solver remembers b and x for `update`.
  Result solve(std::span<const double> b, std::span<const double> guess = {});
  /// To a tolerance of its own, which the solver remembers with b.
  Result solve(std::span<const double> b, std::span<const double> guess, double tolerance);
  /// With the transpose of A, on the same set-up. Such a solve leaves the remembered b and x as they were.
  Result solve(std::span<const double> b, Transpose transpose, std::span<const double> guess = {},
               std::optional<double> tolerance = {});
  /// The same for Eigen's dense vectors and expressions.
  template <class B, class Second = std::span<const double>, class... Rest>
  requires(detail::Expression<B> || detail::Expression<Second> || (detail::Expression<Rest> || ...)) Result
      solve(const B& b, const Second& second = {}, const Rest&... rest) {
    return solve(detail::evaluated(b), detail::evaluated(second), detail::evaluated(rest)...);
  }
  /// The same for each of several right-hand sides, from zero. Under elimination they share their passes over
  /// the factor, whose time the first of each 32 reports. The solver remembers the last.
  std::vector<Result> solve_block(const std::vector<std::vector<double>>& right_sides);
  std::vector<Result> solve_block(const std::vector<std::vector<double>>& right_sides, double tolerance);
  std::vector<Result> solve_block(const std::vector<std::vector<double>>& right_sides, Transpose transpose,
                                  std::optional<double> tolerance = {});
  /// One linear, unchecked pass of the set-up, as the preconditioner of your own iteration. It needs a square
  /// A, no ridge, and none of the paper's methods.
  std::vector<double> precondition(std::span<const double> residual, Transpose transpose = Transpose::none);

  /// Change the remembered system, whose b is zero until the first `solve`. An entry of A may be new, or 0.
  void set_b(Index row, double value);
  void set_a(Index row, Index column, double value);
  /// Add to entries, of which the same one may come more than once. After an error, none has changed.
  void add_a(std::span<const Index> rows, std::span<const Index> columns, std::span<const double> values);
  void add_b(std::span<const Index> rows, std::span<const double> values);
  /// These two need a square A and no ridge. The first appends empty rows and columns, and returns the number
  /// of the first. The second folds variables into their neighbours, which keep their means and covariances.
  /// The others close up, in order.
  Index add_variables(Index count);
  void marginalize(std::span<const Index> rows);
  /// Replaces all of A by a matrix of the same shape. On the same pattern, or a part of it, only the
  /// numbers are set up again.
  void set_matrix(const Matrix& a);

  /// Brings `solution()` up to date with the changes, waking only the nodes that they reach.
  Report update();

  /// The latest answer; valid until the next `solve` or `update`, or until variables come or go.
  [[nodiscard]] std::span<const double> solution() const;

  /// Entries of the diagonal of the inverse of the current A or, for a tall A or a ridge, of A'A + ridge I.
  Variances variances(const VarianceOptions& options = {});
  /// The same matrix's entries for all pairs of these variables.
  JointCovariance joint_covariance(std::span<const Index> rows);
  /// Its entries wherever A, or A'A, has one, or wherever `pattern` has. Stored zeros count.
  Covariances covariances();
  Covariances covariances(const Matrix& pattern);
  /// With that matrix as their covariance. Throws `InputError` unless it is positive definite.
  Samples sample(int count, std::uint64_t seed = 0);
  /// These need a square A and no ridge, and the inertia a symmetric one.
  LogDeterminant log_determinant();
  LogDeterminant log_determinant(const DeterminantOptions& options);
  Inertia inertia();

  /// For the library's own use, in copying a solver.
  [[nodiscard]] detail::Snapshot snapshot() const;
  void remember(std::span<const double> b, double tolerance);

 private:
  friend class ComplexSolver;
  class Coordinator;
  struct Release {
    void operator()(Coordinator* coordinator) const;
  };
  Coordinator& coordinator();

  std::unique_ptr<Coordinator, Release> coordinator_;
};

}  // namespace gabp
