#include <fmt/core.h>

#include "demos/benchmark/bench.hpp"

namespace gabp::benchmark {

void measure_factor(Bench& bench) {
  const StoredProblem problem{kind_named("poisson3d"), bench.unknowns / 5};
  bench.paragraph(
      fmt::format("`--method direct` on poisson3d with {} unknowns. The memory is the whole process's.",
                  figure(problem.rows())));
  bench.table({"Threads", "Seconds", "Speed-up", "Factor, MB", "Peak memory, MB", "Peak / factor"});
  double alone = 0;
  for (const int threads : {1, cores}) {
    const Trial trial = bench.solve(problem, {.method = Method::direct, .threads = threads});
    if (threads == 1) alone = trial.seconds();
    bench.row({figure(threads), figure(trial.seconds()), figure(alone / trial.seconds()),
               figure(trial.factor_megabytes), figure(trial.megabytes),
               figure(trial.megabytes / trial.factor_megabytes)});
  }
}

}  // namespace gabp::benchmark
