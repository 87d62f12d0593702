#pragma once

#include <deque>
#include <functional>
#include <gabp/options.hpp>

#include "runtime/cluster/local_workers.hpp"
#include "runtime/cluster/roster.hpp"
#include "runtime/engine/site.hpp"

namespace gabp::runtime {

/// Opens sites on workers, one for each job.
class Cluster {
 public:
  /// `check_in` is called while waiting, and may throw to give up.
  Cluster(Engine& engine, const Options& options, std::function<void()> check_in);

  /// Throws `WorkerLost` if a worker has gone since the last site, and `ClusterError` if none can serve.
  std::unique_ptr<Site> open_site();
  [[nodiscard]] Roster& roster() { return roster_; }
  [[nodiscard]] const Roster& roster() const { return roster_; }

 private:
  std::vector<std::string> start_workers(const Options& options);

  Engine* engine_;
  TlsContext tls_;
  double timeout_;
  std::function<void()> check_in_;
  std::deque<LocalWorker> local_workers_;
  Lookout lookout_;
  Roster roster_;
};

}  // namespace gabp::runtime
