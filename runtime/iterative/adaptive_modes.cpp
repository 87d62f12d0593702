#include "runtime/iterative/adaptive_modes.hpp"

#include "nodes/program/recipe.hpp"
#include "runtime/analysis/rotations.hpp"
#include "runtime/residual/precise_residual.hpp"
#include "runtime/support/random_vector.hpp"

namespace gabp::runtime {
namespace {

// Short runs, as CG's own steps would soon remove the slowest parts as well, and leave rough ones.
constexpr int rounds = 3;
constexpr int cycles_per_round = 3;
// Coordinates must be more exact, or a stiff part's rotation would strain it more than its soft surroundings.
constexpr int cycles_for_coordinates = 10;
constexpr double unreachable_reduction = 1e-12;

Vector slow_part_of(Vector z, Deployment& deployment, const System& system, Job& job, int cycles) {
  for (int round = 0; round < rounds; ++round) {
    const Vector defect = precise_residual(system, deployment.engine(), {}, z).values;
    const double norm = norm_of(defect);
    if (norm == 0 || !std::isfinite(norm)) break;
    const Goal goal{defect, norm, 0, unreachable_reduction * norm, HUGE_VAL, 1};
    Correction correction{{system, goal, z, deployment.watch(), nullptr}, job, job.recipe()};
    correction.run(cycles, 0, false);
    deployment.watch().check_in();
    z = correction.take_answer();
  }
  const double size = norm_of(z);
  for (double& value : z) value = size > 0 && std::isfinite(size) ? value / size : 0;
  return z;
}

/// Three unknowns at each point, which can move together with no force. Plates and poses cannot.
bool is_solid(const System& system, const v1::Recipe& recipe) {
  return recipe.setup().placement().block_size() == solid_axes && system.facts().keeps_constants();
}

std::vector<Vector> find_rotations(Deployment& deployment, const System& system, const v1::Recipe& recipe) {
  const System energy{energy_of_rotations(system.graph()), 0, false, deployment.engine()};
  const std::unique_ptr<Job> job = launch(deployment, energy, recipe);
  return rotations_of(
      slow_part_of(random_vector(system.columns(), 0), deployment, energy, *job, cycles_for_coordinates));
}

}  // namespace

std::vector<Vector> find_slow_modes(Deployment& deployment, const System& system, const v1::Recipe& recipe,
                                    std::unique_ptr<Job> job, int count) {
  const bool solid = count == solid_axes && !system.streamed() && is_solid(system.for_nodes(), recipe);
  if (job && (solid || !nodes::share_setup(job->recipe(), recipe))) job.reset();
  if (solid) return find_rotations(deployment, system.for_nodes(), recipe);
  if (!job) job = launch(deployment, system.for_nodes(), recipe);
  std::vector<Vector> modes;
  while (std::ssize(modes) < count) {
    modes.push_back(slow_part_of(random_vector(system.columns(), modes.size()), deployment, system, *job,
                                 cycles_per_round));
  }
  return modes;
}

}  // namespace gabp::runtime
