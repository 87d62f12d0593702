#include <fmt/core.h>

#include "demos/benchmark/peers.hpp"

namespace gabp::benchmark {
namespace {

// Added to both times of a ratio, so that the smallest systems do not measure how threads start.
constexpr double allowance = 0.005;

}  // namespace

void race_directly(Bench& bench) {
  bench.paragraph(fmt::format(
      "Seconds for ordering, factorisation and solve. Ours is `--method direct` on {0} threads, and refines "
      "its answer. CHOLMOD and UMFPACK have {0} BLAS threads, and MUMPS {0} ranks. The ratio adds {1:g} s to "
      "both sides.",
      cores, allowance));
  bench.table({"System", "Unknowns", "Ours", "CHOLMOD", "UMFPACK", "MUMPS", "Ours / fastest peer"});
  std::vector<double> ratios;
  const auto enter = [&](const std::string& name, const StoredProblem& problem) {
    const Trial ours = bench.solve(problem, {.method = Method::direct, .threads = cores});
    std::vector<std::string> cells{name, figure(problem.rows()), figure(ours.seconds())};
    Peers peers{bench, problem};
    for (const std::string& cell : peers.direct()) cells.push_back(cell);
    if (peers.fastest()) ratios.push_back((ours.seconds() + allowance) / (*peers.fastest() + allowance));
    cells.push_back(peers.fastest() ? fmt::format("{:.2f}", ratios.back()) : "");
    bench.row(cells);
  };
  for (const std::filesystem::path path : bench.matrices) enter(path.stem(), StoredProblem{path});
  for (const char* name : {"poisson2d", "poisson3d", "convection", "elasticity"}) {
    if (bench.matrices.empty()) enter(name, {kind_named(name), bench.unknowns / 25});
  }
  summarise_ratios(bench, ratios);
}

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
