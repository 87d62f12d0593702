#include "runtime/iterative/adaptive_modes.hpp"

#include "runtime/residual/precise_residual.hpp"
#include "runtime/support/random_vector.hpp"

namespace gabp::runtime {
namespace {

// Short runs, as CG's own steps would soon remove the slowest parts as well, and leave rough ones.
constexpr int rounds = 3;
constexpr int cycles_per_round = 3;
constexpr double unreachable_reduction = 1e-12;

}  // namespace

std::vector<Vector> find_slow_modes(const System& system, Job& job, Watch& watch, Engine& engine, int count) {
  std::vector<Vector> modes;
  while (std::ssize(modes) < count) {
    Vector z = random_vector(system.columns(), modes.size());
    for (int round = 0; round < rounds; ++round) {
      const Vector defect = precise_residual(system, engine, {}, z).values;
      const double norm = norm_of(defect);
      if (norm == 0 || !std::isfinite(norm)) break;
      const Goal goal{defect, norm, 0, unreachable_reduction * norm, HUGE_VAL, 1};
      Correction correction{{system, goal, z, watch, nullptr}, job, job.recipe()};
      correction.run(cycles_per_round, 0, false);
      watch.check_in();
      z = correction.take_answer();
    }
    const double size = norm_of(z);
    for (double& value : z) value = size > 0 && std::isfinite(size) ? value / size : 0;
    modes.push_back(std::move(z));
  }
  return modes;
}

}  // namespace gabp::runtime
