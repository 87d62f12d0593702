#include "runtime/cluster/cluster.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <gabp/error.hpp>

#include "runtime/cluster/remote_site.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {

void Roster::strike_off(const std::string& address, const std::string& reason) {
  if (std::erase(alive, address) > 0) lost.push_back(fmt::format("{} ({})", address, reason));
  if (alive.empty()) throw ClusterError{fmt::format("no worker is left; lost {}", fmt::join(lost, ", "))};
}

Cluster::Cluster(Engine& engine, const Options& options, std::function<void()> check_in)
    : engine_{&engine},
      tls_{load_tls(options.tls)},
      timeout_{options.worker_timeout},
      check_in_{std::move(check_in)} {
  roster_.alive = options.workers;
  for (int k = 0; k < options.local_workers; ++k) {
    local_workers_.emplace_back(options.threads > 0 ? options.threads
                                                    : std::max(1, available_cores() / options.local_workers));
  }
  for (LocalWorker& worker : local_workers_) roster_.alive.push_back(worker.await_address());
}

std::unique_ptr<Site> Cluster::open_site() {
  if (roster_.alive.empty()) roster_.strike_off({}, {});
  return std::make_unique<RemoteSite>(*engine_, tls_, roster_, timeout_, check_in_);
}

}  // namespace gabp::runtime
