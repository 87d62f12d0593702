#include "runtime/iterative/launch.hpp"

#include <fmt/core.h>

#include <gabp/error.hpp>

#include "nodes/program/recipe.hpp"
#include "runtime/matrix/assembly.hpp"
#include "runtime/placement/pipeline.hpp"
#include "runtime/streaming/sharded_matrix.hpp"
#include "runtime/support/machine.hpp"
#include "runtime/system/system_scaling.hpp"

namespace gabp::runtime {
namespace {

// Fewer cannot fill any memory.
constexpr int many_actors = 1 << 15;
// A symmetric pattern alone can double the entries.
constexpr std::int64_t most_padding = 3;

/// `pattern`, if given, is the graph of an earlier matrix. None then, if this one has an entry outside it.
std::optional<Layout> undivided_layout(const System& system, const v1::Recipe& recipe, const Options& options,
                                       std::span<const nodes::Buffer<double>> found_modes,
                                       const Matrix* pattern = nullptr) {
  const v1::Setup& setup = recipe.setup();
  const double unit = system.facts().unit();
  const bool beliefs = nodes::passes_beliefs(recipe);
  const bool mirrors = system.plain() && nodes::needs_mirrors(setup);
  const auto whole_graph = [&] {
    if (!system.plain())
      return augmented(system.matrix(), system.transposed(), std::abs(unit), std::sqrt(setup.shift()),
                       std::sqrt(setup.shift()));
    if (system.streamed()) return Matrix::from_triplets(0, 0, {});
    return pattern == nullptr && (beliefs || setup.symmetric() || mirrors) ? system.graph() : system.matrix();
  };
  std::optional<Matrix> graph = pattern == nullptr ? whole_graph() : on_pattern(whole_graph(), *pattern);
  if (!graph) return std::nullopt;
  Layout layout{std::move(*graph), mirrors};
  if (system.plain()) layout.scaling = beliefs ? Scaling{unit} : scaling_for(system, setup);
  if (setup.modes() > 0)
    layout.modes = modes_of(options, system.rows(), setup.placement().block_size(), found_modes);
  return layout;
}

std::span<const double> residual_weights_for(const System& system, const v1::Recipe& recipe) {
  const bool row_scaled = system.plain() || (system.least_squares() && !nodes::passes_beliefs(recipe));
  return row_scaled ? system.residual_weights() : std::span<const double>{};
}

/// Null if the workers have changed meanwhile.
std::unique_ptr<Job> launch_from_shards(Deployment& deployment, const System& system, const v1::Plan& plan,
                                        Layout layout) {
  system.shards().settle();
  std::unique_ptr<Site> site = deployment.open_site();
  if (!system.shards().shelve(layout, system.residual_weights(), deployment.epoch())) return nullptr;
  layout.modes = nodes::Buffer<double>{};
  return std::make_unique<Job>(deployment.engine(), std::move(site), std::move(layout), plan,
                               std::span<const double>{}, deployment.watch());
}

}  // namespace

std::unique_ptr<Job> launch(Deployment& deployment, const System& system, const v1::Recipe& recipe,
                            std::span<const nodes::Buffer<double>> found_modes,
                            std::unique_ptr<Job> earlier) {
  const bool placed_alike = earlier && earlier->recipe().setup().placement().SerializeAsString() ==
                                           recipe.setup().placement().SerializeAsString();
  const std::optional<Layout> known = placed_alike ? std::optional{earlier->layout()} : std::nullopt;
  earlier.reset();
  for (;;) {
    try {
      v1::Plan plan;
      *plan.mutable_recipe() = recipe;
      Layout layout = *undivided_layout(system, recipe, deployment.options(), found_modes);
      if (system.streamed()) {
        if (auto job = launch_from_shards(deployment, system, plan, std::move(layout))) return job;
        continue;
      }
      std::unique_ptr<Site> site = deployment.open_site();
      const bool reusable = known && deployment.losses().empty() && same_pattern(layout.graph, known->graph);
      layout.division =
          reusable ? known->division : divide(layout.graph, recipe.setup().placement(), site->capacities());
      if (recipe.setup().storage() == v1::STORAGE_PIPELINED_TILES)
        plan_pipeline(layout.graph, layout.division, plan);
      const int actors = layout.division.actors();
      if (!deployment.remote() && actors > many_actors && bytes_per_actor * actors > available_memory()) {
        throw InputError{fmt::format("{} actors would not fit in memory; raise --rows-per-actor", actors)};
      }
      // Small actors take nothing from the pool, so what reading A has left there would lie idle.
      if (actors > many_actors) nodes::release_free_blocks();
      return std::make_unique<Job>(deployment.engine(), std::move(site), std::move(layout), plan,
                                   residual_weights_for(system, recipe), deployment.watch());
    } catch (const WorkerLost&) {
      deployment.watch().check_in();
    }
  }
}

bool load(Job& job, const System& system, const Options& options,
          std::span<const nodes::Buffer<double>> found_modes) {
  // Actors that mostly multiply zeros had better be placed anew.
  const std::int64_t entries = system.plain() ? system.nonzeros() : 2 * system.nonzeros() + system.rows();
  if (job.layout().graph.nonzeros() > most_padding * entries) return false;
  std::optional<Layout> layout =
      undivided_layout(system, job.recipe(), options, found_modes, &job.layout().graph);
  if (layout) job.load(std::move(*layout), residual_weights_for(system, job.recipe()));
  return layout.has_value();
}

}  // namespace gabp::runtime
