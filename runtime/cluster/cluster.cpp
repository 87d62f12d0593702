#include "runtime/cluster/cluster.hpp"

#include <algorithm>

#include "runtime/cluster/remote_site.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {

Cluster::Cluster(Engine& engine, const Options& options, std::function<void()> check_in)
    : engine_{&engine},
      tls_{load_tls(options.tls)},
      timeout_{options.worker_timeout},
      check_in_{std::move(check_in)},
      lookout_{engine, tls_, timeout_},
      // Nobody restarts a local worker, and its port may go to another process.
      roster_{start_workers(options), timeout_, options.local_workers > 0 ? nullptr : &lookout_} {
  roster_.start_wait = options.wait;
}

std::vector<std::string> Cluster::start_workers(const Options& options) {
  for (int k = 0; k < options.local_workers; ++k) {
    local_workers_.emplace_back(options.threads > 0 ? options.threads
                                                    : std::max(1, default_threads() / options.local_workers));
  }
  std::vector<std::string> addresses = options.workers;
  for (LocalWorker& worker : local_workers_) addresses.push_back(worker.await_address());
  return addresses;
}

std::unique_ptr<Site> Cluster::open_site() {
  return std::make_unique<RemoteSite>(*engine_, tls_, roster_, timeout_, check_in_);
}

}  // namespace gabp::runtime
