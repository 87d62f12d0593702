#pragma once

#include <future>
#include <gabp/solver.hpp>
#include <thread>

#include "runtime/coordinator/defect.hpp"
#include "runtime/coordinator/deployment.hpp"
#include "runtime/direct/factorization.hpp"

namespace gabp {

/// Places rows, watches residuals, decides when to stop and gathers the result. It relays nothing between
/// nodes. coordinator.cpp sets up and reports, attempts.cpp solves, live.cpp updates, and variances.cpp
/// inverts.
class Solver::Coordinator {
 public:
  Coordinator(const Matrix& a, Options options);

  Report solve(std::span<const double> b, std::span<const double> guess);
  void set_b(Index row, double value);
  void set_a(Index row, Index column, double value);
  Report update();
  Variances variances(const VarianceOptions& wanted);

  [[nodiscard]] std::span<const double> solution() const { return state_.x; }
  std::vector<double> copy_of_solution();

 private:
  /// A right-hand side and the best answer to it so far.
  struct State {
    runtime::Vector b;
    runtime::Vector x;
    runtime::Defect defect;
    /// Whether x passed for the system as it was before the pending changes.
    bool solved = false;
  };

  runtime::System system_of(const Matrix& a);
  Report begin_report();
  void end_report(Report& report, const State& state);
  void start(State& state, std::span<const double> b, std::span<const double> guess);
  /// Makes attempts until the answer passes or none is left.
  void converge(State& state, Report& report);
  /// Any exception leaves the job useless, so it is dropped. A lost worker or a call to stop is no error.
  void with_job(const std::function<void()>& work);
  v1::Outcome make_attempt(State& state, Report& report);
  v1::Outcome run_nodes(State& state, Report& report);
  v1::Outcome eliminate(State& state, Report& report);
  /// Says whether to go on after an attempt that ended short.
  bool move_on(State& state, Report& report, v1::Outcome outcome);
  void adopt(State& state, runtime::Vector x, bool trusted);
  void prepare();
  void factorize();
  void collect_traffic(Report& report);
  /// Makes the changes part of the matrix, which drops all set-up.
  void fold_changes(State& state);

  void send_changes();
  /// Whether a row has changed too much in size for its guard and its scaling.
  [[nodiscard]] bool outgrown() const;
  [[nodiscard]] bool new_setup_pays() const;
  void relax_locally(Report& report);
  bool relax_once(nodes::Buffer<Index>& reached, double tightening, Report& report,
                  nodes::Buffer<Index>& woken);

  Variances variances_by_gabp(const runtime::Attempt& attempt);
  Variances variances_by_inversion();
  Variances variances_by_solves(const std::vector<Index>& rows);

  /// Work in a library that cannot be interrupted runs on a thread of its own, which finishes by itself if we
  /// leave.
  template <class Work>
  auto await(Work work) {
    std::packaged_task<decltype(work())()> task{std::move(work)};
    auto result = task.get_future();
    std::thread thread{std::move(task)};
    while (result.wait_for(runtime::poll_interval) != std::future_status::ready) {
      if (!watch_.verdict()) continue;
      thread.detach();
      throw runtime::Abandoned{};
    }
    thread.join();
    return result.get();
  }

  Options options_;
  runtime::Watch watch_{options_};
  runtime::Deployment deployment_{options_, watch_};
  runtime::System system_;
  std::vector<runtime::Attempt> attempts_;
  /// The attempt in hand; the one that worked is tried first the next time.
  std::size_t attempt_ = 0;
  std::unique_ptr<runtime::Job> job_;
  runtime::Setup job_setup_;
  std::shared_ptr<const runtime::Factorization> factor_;
  std::string factor_refusal_;
  State state_;

  double unreported_setup_ = 0;
  std::int64_t reported_losses_ = 0;

  /// Rows whose residual the pending changes alter, and changed entries that the nodes have not been told.
  nodes::Buffer<Index> changed_rows_;
  std::vector<std::pair<Index, Index>> unsent_changes_;
  /// The iterations that a solve took while the set-up was fresh, and those spent beyond that since.
  std::int64_t fresh_iterations_ = 0;
  std::int64_t excess_iterations_ = 0;
  /// The share of the tolerance that the last answer left unused.
  double spare_ = 0;
  /// After changes that reached everywhere, this many updates skip the local attempt.
  int updates_to_skip_ = 0;
  int spreads_in_a_row_ = 0;
};

}  // namespace gabp
