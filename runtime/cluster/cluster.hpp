#pragma once

#include <deque>
#include <functional>
#include <gabp/options.hpp>

#include "runtime/cluster/local_workers.hpp"
#include "runtime/cluster/tls.hpp"
#include "runtime/engine/site.hpp"

namespace gabp::runtime {

/// The workers that a solver may still use.
struct Roster {
  std::vector<std::string> alive;
  /// Each lost worker's address and what became of it.
  std::vector<std::string> lost;
  /// Until all have answered once, a missing worker is a mistake to report rather than a loss to survive.
  bool assembled = false;

  /// Throws `ClusterError` if that was the last.
  void strike_off(const std::string& address, const std::string& reason);
};

/// Opens sites on workers, one for each job.
class Cluster {
 public:
  /// `check_in` is called while waiting, and may throw to give up.
  Cluster(Engine& engine, const Options& options, std::function<void()> check_in);

  /// Throws `WorkerLost` if a worker has gone since the last site, and `ClusterError` if none can serve.
  std::unique_ptr<Site> open_site();
  [[nodiscard]] std::int64_t workers_lost() const { return std::ssize(roster_.lost); }

 private:
  Engine* engine_;
  TlsContext tls_;
  double timeout_;
  std::function<void()> check_in_;
  std::deque<LocalWorker> local_workers_;
  Roster roster_;
};

}  // namespace gabp::runtime
