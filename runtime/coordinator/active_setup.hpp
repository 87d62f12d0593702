#pragma once

#include <future>
#include <thread>

#include "runtime/coordinator/deployment.hpp"
#include "runtime/direct/factorization.hpp"

namespace gabp::runtime {

/// The system, the attempts planned for it, and whatever is set up for the one in hand. It keeps that in step
/// with changed entries: by telling the actors, or by setting up anew when that is cheaper.
class ActiveSetup {
 public:
  ActiveSetup(const Matrix& a, Options given);

  /// The attempt in hand; the one that worked is tried first the next time.
  const Attempt& attempt() { return policy()[index]; }
  Policy& policy();
  [[nodiscard]] bool planned() const { return policy_.has_value(); }
  void prepare();
  /// Any exception leaves the job useless, so it is dropped. A lost worker or a call to stop is no error.
  void with_job(const std::function<void()>& work);
  void collect_traffic(Report& report) const;
  void factorize();

  void set_entry(Index row, Index column, double value);
  void send_changes();
  /// Whether a row has changed too much in size for its residual weight and its scaling.
  [[nodiscard]] bool outgrown() const;
  /// Makes the changes part of the matrix, which drops all set-up.
  void fold_changes();
  [[nodiscard]] bool folding_pays();
  /// What a run may spend before the changes had better be folded in, and what one did spend.
  [[nodiscard]] std::int64_t iteration_allowance(std::int64_t left) const;
  void note_iterations(std::int64_t spent);

  /// Work in a library that cannot be interrupted runs on a thread of its own, which finishes by itself if we
  /// leave.
  template <class Work>
  auto await(Work work) {
    std::packaged_task<decltype(work())()> task{std::move(work)};
    auto result = task.get_future();
    std::thread thread{std::move(task)};
    while (result.wait_for(poll_interval) != std::future_status::ready) {
      if (!watch.verdict()) continue;
      thread.detach();
      throw Abandoned{};
    }
    thread.join();
    return result.get();
  }

  const Options options;
  Watch watch{options};
  Deployment deployment{options, watch};
  System system;
  std::size_t index = 0;
  std::unique_ptr<Job> job;
  std::shared_ptr<const Factorization> factor;
  /// Why there is no factor, if it was tried.
  std::string factor_refusal;
  double unreported_seconds = 0;

 private:
  System system_of(const Matrix& a);

  std::optional<Policy> policy_;
  std::vector<std::pair<Index, Index>> unsent_changes_;
  /// The iterations that a solve took while the set-up was fresh, and those spent beyond that since.
  std::int64_t fresh_iterations_ = 0;
  std::int64_t excess_iterations_ = 0;
};

}  // namespace gabp::runtime
