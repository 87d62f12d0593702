#pragma once

#include <optional>

#include "runtime/cluster/cluster.hpp"
#include "runtime/coordinator/job.hpp"
#include "runtime/policy/policy.hpp"

namespace gabp::runtime {

/// How a matrix of the same pattern was divided among all the hosts.
struct KnownDivision {
  v1::Placement placement;
  Division division;
};

/// Turns a system and a recipe into a running job, on this process's threads or on the workers still alive.
class Deployment {
 public:
  Deployment(const Options& options, const Watch& watch);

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
  /// For a job that is not launched here. `return_site` takes back one that was only asked what it offers.
  std::unique_ptr<Site> open_site();
  void return_site(std::unique_ptr<Site> site) { unused_site_ = std::move(site); }
  /// Starts again without a worker that is lost meanwhile. Ignores the system's changes.
  std::unique_ptr<Job> launch(const System& system, const v1::Recipe& recipe,
                              std::span<const nodes::Buffer<double>> found_modes = {},
                              const std::optional<KnownDivision>& known = {});

 private:
  /// Null if the workers have changed meanwhile.
  std::unique_ptr<Job> launch_from_shards(const System& system, const v1::Plan& plan, Layout layout);

  const Options* options_;
  const Watch* watch_;
  Engine engine_;
  std::optional<Cluster> cluster_;
  std::optional<Resources> resources_;
  /// The site that was asked for its resources, until a job takes it.
  std::unique_ptr<Site> unused_site_;
  int site_epoch_ = 0;
};

}  // namespace gabp::runtime
