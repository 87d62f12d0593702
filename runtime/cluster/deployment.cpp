#include "runtime/cluster/deployment.hpp"

#include "runtime/support/machine.hpp"

namespace gabp::runtime {

bool uses_workers(const Options& options) {
  return !options.workers.empty() || options.local_workers > 0;
}

Deployment::Deployment(const Options& options, Watch& watch)
    : options_{&options},
      watch_{&watch},
      engine_{options.local_workers == 0 ? threads_or_default(options.threads) : default_threads(),
              uses_workers(options)} {
  if (uses_workers(options)) cluster_.emplace(engine_, options, [&watch] { watch.check_in(); });
}

std::unique_ptr<Site> Deployment::open_site() {
  if (site_epoch_ != epoch()) unused_site_.reset();
  while (!unused_site_) {
    try {
      unused_site_ = cluster_ ? cluster_->open_site() : open_local_site(engine_);
      site_epoch_ = epoch();
    } catch (const WorkerLost&) {
      watch_->check_in();
    }
  }
  return std::move(unused_site_);
}

const Resources& Deployment::resources() {
  if (resources_) return *resources_;
  unused_site_ = open_site();
  return resources_.emplace(Resources{unused_site_->capacities(), remote()});
}

}  // namespace gabp::runtime
