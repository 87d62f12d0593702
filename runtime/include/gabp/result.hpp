#pragma once

#include <cstdint>
#include <gabp/options.hpp>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

namespace gabp {

enum class Status {
  converged,
  iteration_limit,
  time_limit,
  diverged,
  stagnated,
  zero_pivot,
  singular,
  cancelled
};

/// What is solved: A x = b itself, a tall A, a wide A, or any A with a ridge.
enum class Problem { square, least_squares, least_norm, ridge };

/// The names that the command and its JSON use.
std::string_view to_string(Status status);
std::string_view to_string(Method method);
std::string_view to_string(Problem problem);
std::string_view to_string(Schedule schedule);

/// What ran, part by part. The manual's page on the methods lists the words; later releases may add more.
struct Recipe {
  /// The outer method, such as "cg", and the form of the system that it iterates on.
  std::string outer = "none";
  std::string form = "plain";
  /// With a coarsening, this is the smoother.
  std::string preconditioner = "none";
  std::string coarsening = "none";
  std::string storage = "csr";
  std::string precision = "double";
  std::string scaling = "none";
};

struct LostWorker {
  std::string address{};
  std::string cause{};
};

/// How a solve went.
struct Report {
  Status status = Status::stagnated;
  /// The method that gave the answer; never `automatic`.
  Method method = Method::krylov;
  /// What was chosen and why, in words.
  std::string choice{};
  /// Why the solve fell short and what to try; empty when it converged.
  std::string hint{};
  /// Under the async schedule, the updates for each variable, rounded up.
  std::int64_t iterations = 0;
  /// Recomputed from the caller's own A and b; for least squares, that of the normal equations.
  double relative_residual = 1;
  std::int64_t actors = 0;
  /// Levels in the hierarchy of `multilevel`; otherwise 1.
  std::int64_t levels = 1;
  /// Messages that node actors encoded for each other, and their size.
  std::int64_t messages = 0;
  std::int64_t bytes = 0;
  /// Variables that did any work: all of them, unless `Solver::update` kept a change local.
  std::int64_t variables_woken = 0;
  /// Set-up done since the previous report.
  double setup_seconds = 0;
  double solve_seconds = 0;
  std::int64_t workers_lost = 0;
  /// That of the attempt which gave the answer.
  Recipe recipe{};
  /// The rank of A to working precision. Only elimination finds it, and not with a ridge.
  std::optional<std::int64_t> rank{};
  /// The numbers that elimination's factor stores, on all hosts together; 0 for any other method.
  std::int64_t factor_bytes = 0;
  Index rows = 0;
  Index columns = 0;
  Problem problem = Problem::square;
  /// |b - A x| / |b|, whatever the problem.
  double misfit = 1;
  /// An estimate, not a bound, of x's largest error over the answer's largest value. There is none where the
  /// method has no basis for one.
  std::optional<double> error_estimate{};
  /// Why x may be poor or not unique, even if the solve converged; otherwise empty.
  std::string warning{};
  /// One for each of `workers_lost`.
  std::vector<LostWorker> lost_workers{};
  /// Whether A has only passed through this process, on its way to the workers.
  bool streamed = false;
  /// The schedule that really ran; none for a method that has no choice of one.
  std::optional<Schedule> schedule{};
  /// Those of `messages` that carried the beliefs of single variables or points.
  std::int64_t belief_messages = 0;

  [[nodiscard]] bool converged() const { return status == Status::converged; }
  /// A few lines for people, each ending in a newline.
  [[nodiscard]] std::string summary() const;
};

struct Result : Report {
  /// The answer, or the best finite estimate if the solve did not converge.
  std::vector<double> x{};
};

/// Entries of the diagonal of the inverse of A.
struct Variances {
  /// In the order asked for; empty unless `status` is `converged`.
  std::vector<double> values{};
  bool exact = false;
  Status status = Status::stagnated;
  /// How they were found, or why they were not.
  std::string note{};
  /// The standard error of each value, if they were sampled; otherwise empty.
  std::vector<double> errors{};
};

/// The entries of the inverse of A on a pattern.
struct Covariances {
  /// By row, then column; empty unless `status` is `converged`.
  std::vector<Triplet> entries{};
  Status status = Status::stagnated;
  /// How they were found, or why they were not.
  std::string note{};
};

/// The inverse of A in some rows, and the same columns.
struct JointCovariance {
  /// Row by row, in the order asked for; all NaN unless `status` is `converged`.
  std::vector<double> values{};
  Status status = Status::stagnated;
  /// How they were found, or why they were not.
  std::string note{};
};

/// The determinant of A is `sign` times exp(`value`). A singular A has the sign 0, and minus infinity.
struct LogDeterminant {
  /// NaN unless `status` is `converged`.
  double value = std::numeric_limits<double>::quiet_NaN();
  int sign = 0;
  Status status = Status::stagnated;
  std::string note{};
  /// The standard error of a sampled value; 0 for an exact one.
  double error = std::numeric_limits<double>::quiet_NaN();
};

/// Draws from the normal distribution whose mean is zero, and whose covariance is the inverse of A.
struct Samples {
  /// A row for each variable and a column for each draw, row by row; all NaN unless `status` is `converged`.
  std::vector<double> values{};
  Status status = Status::stagnated;
  /// How they were drawn, or why they were not.
  std::string note{};
};

/// How many eigenvalues of a symmetric A have each sign. All are -1 unless `status` is `converged`.
struct Inertia {
  std::int64_t positive = -1;
  std::int64_t negative = -1;
  std::int64_t zero = -1;
  Status status = Status::stagnated;
  std::string note{};
};

}  // namespace gabp
