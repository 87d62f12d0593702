#pragma once

#include <optional>

#include "runtime/cluster/cluster.hpp"
#include "runtime/coordinator/job.hpp"
#include "runtime/coordinator/strategy.hpp"

namespace gabp::runtime {

/// Turns a system and a set-up into a running job, on this process's threads or on the workers still alive.
class Deployment {
 public:
  Deployment(const Options& options, const Watch& watch);

  [[nodiscard]] Engine& engine() { return engine_; }
  [[nodiscard]] bool remote() const { return cluster_.has_value(); }
  [[nodiscard]] std::int64_t workers_lost() const { return cluster_ ? cluster_->workers_lost() : 0; }

  /// Starts again without a worker that is lost meanwhile. Ignores the system's changes.
  std::unique_ptr<Job> launch(const System& system, const Setup& setup);

 private:
  const Watch* watch_;
  Engine engine_;
  std::optional<Cluster> cluster_;
};

}  // namespace gabp::runtime
