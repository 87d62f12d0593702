#include "runtime/coordinator/deployment.hpp"

#include <fmt/core.h>

#include <gabp/error.hpp>

#include "runtime/analysis/graph.hpp"
#include "runtime/analysis/points.hpp"
#include "runtime/placement/pipeline.hpp"
#include "runtime/policy/validation.hpp"
#include "runtime/shards/sharded_matrix.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {
namespace {

// Fewer cannot fill any memory.
constexpr int many_actors = 1 << 15;

Layout undivided_layout(const System& system, const v1::Recipe& recipe) {
  const v1::Setup& setup = recipe.setup();
  const bool mirrors = nodes::needs_mirrors(setup);
  const double unit = system.facts().unit();
  if (!system.plain())
    return {augmented(system.matrix(), system.transposed(), std::abs(unit), std::sqrt(setup.shift()),
                      std::sqrt(setup.shift()))};
  if (nodes::passes_beliefs(recipe)) return {system.graph(), mirrors, Scaling{unit}};
  Scaling scaling = scaling_for(system, setup);
  if (system.streamed()) return {Matrix::from_triplets(0, 0, {}), mirrors, std::move(scaling)};
  return {setup.symmetric() || mirrors ? system.graph() : system.matrix(), mirrors, std::move(scaling)};
}

}  // namespace

Deployment::Deployment(const Options& options, const Watch& watch)
    : options_{&options},
      watch_{&watch},
      engine_{options.threads > 0 && options.local_workers == 0 ? options.threads : available_cores(),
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

std::unique_ptr<Job> Deployment::launch_from_shards(const System& system, const v1::Plan& plan,
                                                    Layout layout) {
  system.shards().settle();
  std::unique_ptr<Site> site = open_site();
  if (!system.shards().shelve(layout, system.residual_weights(), epoch())) return nullptr;
  layout.modes = nodes::Buffer<double>{};
  return std::make_unique<Job>(engine_, std::move(site), std::move(layout), plan, std::span<const double>{},
                               *watch_);
}

std::unique_ptr<Job> Deployment::launch(const System& system, const v1::Recipe& recipe,
                                        std::span<const nodes::Buffer<double>> found_modes,
                                        const std::optional<KnownDivision>& known) {
  for (;;) {
    try {
      v1::Plan plan;
      *plan.mutable_recipe() = recipe;
      Layout layout = undivided_layout(system, recipe);
      if (recipe.setup().modes() > 0)
        layout.modes =
            modes_of(*options_, system.rows(), recipe.setup().placement().block_size(), found_modes);
      if (system.streamed()) {
        if (auto job = launch_from_shards(system, plan, std::move(layout))) return job;
        continue;
      }
      std::unique_ptr<Site> site = open_site();
      const v1::Placement& placement = recipe.setup().placement();
      const bool reusable =
          known && losses().empty() && known->placement.SerializeAsString() == placement.SerializeAsString();
      layout.division = reusable ? known->division : divide(layout.graph, placement, site->capacities());
      if (recipe.setup().storage() == v1::STORAGE_PIPELINED_TILES)
        plan_pipeline(layout.graph, layout.division, plan);
      const int actors = layout.division.actors();
      if (!remote() && actors > many_actors && bytes_per_actor * actors > available_memory()) {
        throw InputError{fmt::format("{} actors would not fit in memory; raise --rows-per-actor", actors)};
      }
      // Small actors take nothing from the pool, so what reading A has left there would lie idle.
      if (actors > many_actors) nodes::release_free_blocks();
      const bool row_scaled = system.plain() || (system.least_squares() && !nodes::passes_beliefs(recipe));
      return std::make_unique<Job>(engine_, std::move(site), std::move(layout), plan,
                                   row_scaled ? system.residual_weights() : std::span<const double>{},
                                   *watch_);
    } catch (const WorkerLost&) {
      watch_->check_in();
    }
  }
}

}  // namespace gabp::runtime
