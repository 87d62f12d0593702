// How the solver's time and memory follow its threads, workers and size.

#include <fmt/core.h>

#include "demos/benchmark/bench.hpp"

namespace gabp::benchmark {
namespace {

/// Gauss-Seidel on two barely separable variables, an actor each: every sweep goes there and back.
double round_trip_seconds(const Bench& bench, Options options) {
  options.method = Method::gauss_seidel;
  options.rows_per_actor = 1;
  const Trial trial = median_of(bench.repeats, [&] {
    const Matrix a = Matrix::from_triplets(2, 2, {{0, 0, 1}, {0, 1, -0.995}, {1, 0, -0.995}, {1, 1, 1}});
    return try_solving({a, {1, 1}}, options);
  });
  return trial.solve_seconds / trial.iterations;
}

}  // namespace

void measure_threads(Bench& bench) {
  const StoredProblem problem{kind_named("gmrf"), bench.unknowns};
  bench.paragraph(fmt::format("gmrf with {} unknowns.", figure(problem.rows())));
  bench.table(
      {"Threads", "Set-up, s", "Solve, s", "Iterations", "Speed-up of the solve", "Speed-up of both"});
  const Trial one = bench.solve(problem, {.threads = 1});
  for (const int threads : {1, cores}) {
    const Trial trial = threads == 1 ? one : bench.solve(problem, {.threads = threads});
    bench.row({figure(threads), figure(trial.setup_seconds), figure(trial.solve_seconds),
               figure(trial.iterations), figure(one.solve_seconds / trial.solve_seconds),
               figure(one.seconds() / trial.seconds())});
  }
}

void measure_iterations(Bench& bench) {
  bench.paragraph("Iterations with no option but the number of threads, each of which gets one actor.");
  bench.table({"System", "1 thread", "2", "4", "8", "32"});
  for (const Kind* kind : bench.systems) {
    const StoredProblem problem{*kind, bench.unknowns};
    std::vector<std::string> cells{kind->name};
    for (const int threads : {1, 2, 4, 8, 32}) {
      const Trial trial = median_of(1, [&] { return try_solving(problem.load(), {.threads = threads}); });
      cells.push_back(figure(trial.iterations));
    }
    bench.row(cells);
  }
}

void measure_workers(Bench& bench) {
  const Options on_threads{.threads = cores};
  const Options on_workers{.threads = 1, .local_workers = cores};
  bench.paragraph(
      fmt::format("gmrf on {0} one-thread workers on loopback, against {0} threads in one process. "
                  "The extra set-up includes starting the workers.",
                  cores));
  bench.table({"Unknowns", "Solve on threads, s", "Solve on workers, s", "Ratio", "Extra set-up, s",
               "Bytes an iteration", "Messages an iteration"});
  struct Costs {
    double nonzeros;
    double iteration_seconds;
    double extra_seconds;
  };
  std::vector<Costs> costs;
  for (const int unknowns : {bench.unknowns / 4, bench.unknowns}) {
    const StoredProblem problem{kind_named("gmrf"), unknowns};
    const Trial near = bench.solve(problem, on_threads);
    const Trial far = bench.solve(problem, on_workers);
    costs.push_back({static_cast<double>(problem.nonzeros()), near.solve_seconds / near.iterations,
                     far.setup_seconds - near.setup_seconds});
    bench.row({figure(problem.rows()), figure(near.solve_seconds), figure(far.solve_seconds),
               figure(far.solve_seconds / near.solve_seconds), figure(costs.back().extra_seconds),
               figure(far.bytes / far.iterations), figure(far.messages / far.iterations)});
  }
  const Costs& small = costs.front();
  const Costs& large = costs.back();
  const double shipping = (large.extra_seconds - small.extra_seconds) / (large.nonzeros - small.nonzeros);
  bench.table({"Input of the cost model", "Measured"});
  bench.row({"One core's time for one nonzero in one iteration, ns",
             figure(1e9 * cores * large.iteration_seconds / large.nonzeros)});
  bench.row({"Shipping one more nonzero, ns", figure(1e9 * shipping)});
  bench.row({"Starting the workers, ms", figure(1e3 * (small.extra_seconds - shipping * small.nonzeros))});
  bench.row({"A round trip between actors in one process, µs",
             figure(1e6 * round_trip_seconds(bench, on_threads))});
  bench.row({"A round trip between workers, µs", figure(1e6 * round_trip_seconds(bench, on_workers))});
}

void measure_crowd(Bench& bench) {
  const StoredProblem problem{kind_named("poisson2d"), bench.unknowns};
  bench.paragraph(fmt::format(
      "poisson2d with {} unknowns on local workers, which share {} cores. Set-up includes starting them.",
      figure(problem.rows()), cores));
  bench.table({"Workers", "Set-up, s", "Solve, s", "Iterations", "Set-up over the first"});
  std::vector<Trial> trials;
  for (const int workers : {8, 64}) {
    const Trial& trial = trials.emplace_back(bench.solve(problem, {.threads = 1, .local_workers = workers}));
    bench.row({figure(workers), figure(trial.setup_seconds), figure(trial.solve_seconds),
               figure(trial.iterations), figure(trial.setup_seconds / trials[0].setup_seconds)});
  }
}

void measure_scaling(Bench& bench) {
  bench.paragraph("poisson2d. The memory is that of the whole process, with A, b and x.");
  bench.table({"Unknowns", "Set-up, s", "Solve, s", "Iterations", "Peak memory, MB", "Time over the first",
               "Memory over the first"});
  std::vector<Trial> trials;
  for (const int unknowns : {bench.unknowns, 10 * bench.unknowns}) {
    const StoredProblem problem{kind_named("poisson2d"), unknowns};
    const Trial& trial = trials.emplace_back(bench.solve(problem, {.threads = cores}));
    bench.row({figure(problem.rows()), figure(trial.setup_seconds), figure(trial.solve_seconds),
               figure(trial.iterations), figure(trial.megabytes),
               figure(trial.seconds() / trials[0].seconds()), figure(trial.megabytes / trials[0].megabytes)});
  }
}

}  // namespace gabp::benchmark
