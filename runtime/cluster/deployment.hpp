#pragma once

#include <optional>

#include "runtime/cluster/cluster.hpp"
#include "runtime/engine/watch.hpp"

namespace gabp::runtime {

/// What the actors can run on.
struct Resources {
  /// The threads of each host.
  std::vector<int> capacities;
  bool remote = false;
};

bool uses_workers(const Options& options);

/// Where one solver's jobs run: on this process's threads, or on the workers still alive.
class Deployment {
 public:
  Deployment(const Options& options, Watch& watch);

  [[nodiscard]] const Options& options() const { return *options_; }
  [[nodiscard]] Watch& watch() const { return *watch_; }
  [[nodiscard]] Engine& engine() { return engine_; }
  [[nodiscard]] bool remote() const { return cluster_.has_value(); }
  [[nodiscard]] std::span<const LostWorker> losses() const {
    return cluster_ ? cluster_->roster().losses() : std::span<const LostWorker>{};
  }
  /// Changes whenever the workers in use do.
  [[nodiscard]] int epoch() const { return cluster_ ? cluster_->roster().epoch() : 0; }
  /// Says whether a lost worker has returned, which only a new set-up can use.
  bool begin_solve() { return cluster_ && cluster_->roster().begin_solve(); }

  /// What the hosts offered when they were first asked. Later there can only be less.
  const Resources& resources();
  /// For one job. `return_site` takes back one that was only asked what it offers.
  std::unique_ptr<Site> open_site();
  void return_site(std::unique_ptr<Site> site) { unused_site_ = std::move(site); }

 private:
  const Options* options_;
  Watch* watch_;
  Engine engine_;
  std::optional<Cluster> cluster_;
  std::optional<Resources> resources_;
  /// The site that was asked for its resources, until a job takes it.
  std::unique_ptr<Site> unused_site_;
  int site_epoch_ = 0;
};

}  // namespace gabp::runtime
