#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <gabp/matrix.hpp>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace gabp {

enum class Method { automatic, gabp, krylov, multilevel, direct, jacobi, gauss_seidel, sor };
enum class Schedule { async, serial, parallel };
enum class Messages { edge, broadcast };
enum class Acceleration { none, aitken, steffensen, anderson };
enum class Smoother { gabp, gauss_seidel };
/// Whether a solve is with A, its transpose, or its conjugate transpose. For a real A the last two are alike.
enum class Transpose { none, plain, conjugate };

/// The state of a solve after one iteration.
struct Progress {
  std::int64_t iteration = 0;
  double seconds = 0;
  double relative_residual = 0;
  std::int64_t messages = 0;
};

/// What one variable told another: the paper's P_ij and mu_ij.
struct EdgeMessage {
  Index from = 0;
  Index to = 0;
  double precision = 0;
  double mean = 0;
};

/// A message as it was sent, so many seconds into the solve.
struct BeliefMessage : EdgeMessage {
  double seconds = 0;
};

/// Diagonal loading: GaBP runs on A with a larger diagonal, and an outer iteration corrects for that.
struct Loading {
  /// Each diagonal entry grows by this share of itself. Unless it is given, each grows as far as makes GaBP
  /// sure to converge.
  std::optional<double> share{};
};

/// Everything that the nodes know after one sweep; sweep 0 is the state before any message.
struct Sweep {
  std::int64_t number = 0;
  std::vector<double> means{};
  /// The means as Aitken's or Steffensen's rule last extrapolated them; otherwise empty.
  std::vector<double> extrapolated{};
  /// Sorted by `from`, then `to`.
  std::vector<EdgeMessage> messages{};
};

/// PEM files for mutual TLS. Give all three or none.
struct Tls {
  std::string certificate{};
  std::string key{};
  std::string authority{};
};

/// How to solve. An option that does not apply to the method is an `InputError`.
struct Options {
  Method method = Method::automatic;
  double tolerance = 1e-8;
  std::int64_t max_iterations = 100'000;
  /// Seconds for each solve; set-up counts towards the first.
  std::optional<double> time_limit{};

  /// For `gabp`; async unless given. An accelerator or `trace` needs sweeps, and makes async serial.
  std::optional<Schedule> schedule{};
  /// For `gabp`; per edge unless given.
  std::optional<Messages> messages{};
  /// For `gabp` and `jacobi`: the share of the old message kept, from 0 up to but not including 1.
  double damping = 0;
  /// For `gabp`, `jacobi`, `gauss_seidel` and `sor`.
  Acceleration acceleration = Acceleration::none;
  /// For `sor`, between 0 and 2; estimated unless given.
  std::optional<double> omega{};
  /// For `krylov` and `multilevel`; the GaBP sweep unless given.
  std::optional<Smoother> smoother{};
  /// Minimises |b - A x|^2 + ridge |x|^2.
  double ridge = 0;

  /// 0 lets the solver choose.
  Index rows_per_actor = 0;
  /// Threads in this process, or in each local worker; 0 shares out OMP_NUM_THREADS, or else all cores.
  int threads = 0;
  /// The HOST:PORT of each `gabp worker` to run the node actors on.
  std::vector<std::string> workers{};
  /// Starts this many worker processes on loopback, for the solver's lifetime.
  int local_workers = 0;
  Tls tls{};
  /// Seconds of silence after which a worker counts as lost.
  double worker_timeout = 6;

  /// Called on the solving thread after each iteration; returning false cancels the solve.
  std::function<bool(const Progress&)> progress{};
  /// Called with every sweep of `gabp`, `jacobi`, `gauss_seidel` or `sor`. Slow: for study and tests.
  std::function<void(const Sweep&)> trace{};
  /// Cancels set-up or a solve once it is true. Another thread or a signal handler may set it.
  const std::atomic<bool>* interrupt = nullptr;
  /// Called now and then on the solving thread during a long factorisation or inversion, with its share done.
  std::function<void(double)> elimination_progress{};

  /// For `automatic`, `gabp`, `krylov` and `multilevel`: so many consecutive unknowns belong to one point of
  /// a mesh. 0 finds that from the pattern.
  int block_size = 0;
  // Hints for the hierarchy of `automatic` and `multilevel` on a symmetric matrix. They change only the time.
  /// For each axis, every point's position; or, for over three points, each point's position on every axis.
  std::vector<std::vector<double>> coordinates{};
  /// Vectors that A nearly annihilates, such as a body's rigid motions; at most 12.
  std::vector<std::vector<double>> null_space{};

  /// Called on the solving thread with the latest estimate of x, now and then during iterations. It can be
  /// the guess of a later solve, so there is none for a wide A. A complex x comes as pairs of real numbers.
  std::function<void(std::span<const double>)> checkpoint{};

  /// For `gabp`: makes it converge on any definite matrix. Off unless given.
  std::optional<Loading> loading{};
  /// Called on the solving thread with every message of `gabp`, under any schedule. Slow: for study and
  /// tests.
  std::function<void(const BeliefMessage&)> message_trace{};

  /// Seconds for which `workers` that are not up yet are dialled again at the start.
  double wait = 0;

  /// For the library's own use: `direct` makes an LU factor for `precondition`, and never asks for the rank.
  bool unchecked_lu = false;
};

/// `sampled` gives estimates with standard errors, needs no factor, and is for a positive definite A.
enum class VarianceMethod { exact, bp, sampled };

struct VarianceOptions {
  VarianceMethod method = VarianceMethod::exact;
  /// The variables wanted; empty means all.
  std::vector<Index> rows{};
  /// In their place, a row for each linear combination of the variables whose variance is wanted.
  std::optional<Matrix> of{};
  /// For `sampled`: how many samples to draw, or 0 for as many as bring the errors to about 1.5%, up to 1024.
  int samples = 0;
  std::uint64_t seed = 0;
};

struct DeterminantOptions {
  /// `exact` or `sampled`.
  VarianceMethod method = VarianceMethod::exact;
  /// For `sampled`: how many random probes to use, or 0 for 24.
  int samples = 0;
  std::uint64_t seed = 0;
};

}  // namespace gabp
