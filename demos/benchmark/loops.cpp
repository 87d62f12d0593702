#include <fmt/format.h>

#include <array>
#include <cmath>
#include <span>
#include <sstream>

#include "demos/benchmark/rivals.hpp"

namespace gabp::benchmark {
namespace {

constexpr std::array workloads{"One solve", "100 right-hand sides", "20 sets of values"};
// As in loops.py.
constexpr int right_sides = 100;
constexpr int sets_of_values = 20;
constexpr std::array loop_rivals{"PARDISO", "CHOLMOD", "UMFPACK", "KLU"};
constexpr std::array named_methods{"direct", "krylov", "multilevel"};
// A rival whose first solve takes so many times the quickest one's is stopped.
constexpr double hopeless = 10;
constexpr double shortest_limit = 0.5;

using Times = std::array<double, workloads.size()>;

/// Infinite if the solver is not installed, fails or overruns.
Times times_of(const char* solver, const StoredProblem& problem, double limit) {
  const std::string output = output_of_script("loops.py", solver, problem, limit);
  Times times{HUGE_VAL, HUGE_VAL, HUGE_VAL};
  if (const std::size_t place = output.find("\nseconds "); place != std::string::npos) {
    std::istringstream words{output.substr(output.find(' ', place))};
    for (double& seconds : times) words >> seconds;
  }
  return times;
}

/// The least time at each workload, and whose it is.
struct Winners {
  void admit(const std::string& name, const Times& times) {
    for (std::size_t k = 0; k < times.size(); ++k) {
      if (times[k] >= seconds[k]) continue;
      seconds[k] = times[k];
      names[k] = name;
    }
  }

  Times seconds{HUGE_VAL, HUGE_VAL, HUGE_VAL};
  std::array<std::string, workloads.size()> names;
};

Winners fastest_from_python(const Bench& bench, const StoredProblem& problem,
                            std::span<const char* const> solvers) {
  Winners best;
  for (const char* solver : solvers)
    best.admit(solver, times_of(solver, problem,
                                std::min(bench.limit, std::max(shortest_limit, hopeless * best.seconds[0]))));
  return best;
}

// The iterative rivals keep their set-up for a further b, and make a new one for new values.
Winners fastest_rivals(const Bench& bench, const StoredProblem& problem) {
  Winners best = fastest_from_python(bench, problem, loop_rivals);
  Rivals rivals{bench, problem, std::min(bench.limit, best.seconds[0])};
  rivals.iterative(true);
  for (const auto& [name, seconds, setup] : rivals.finishes())
    best.admit(name, {seconds, setup + right_sides * (seconds - setup), sets_of_values * seconds});
  return best;
}

Winners fastest_methods(const Bench& bench, const StoredProblem& problem) {
  return fastest_from_python(bench, problem, named_methods);
}

/// The solver with no options against the fastest of some others, at each workload.
void race_workloads(Bench& bench, Winners (*fastest)(const Bench&, const StoredProblem&),
                    const char* rival_heading, const char* ratio_heading) {
  std::vector<std::string> columns{"System"};
  for (const char* workload : workloads)
    columns.insert(columns.end(), {workload, rival_heading, ratio_heading});
  bench.table(columns);
  std::array<std::vector<double>, workloads.size()> ratios;
  for_each_field_system(bench, [&](const std::string& name, const StoredProblem& problem) {
    const Times ours = times_of("auto", problem, bench.limit);
    const Winners best = fastest(bench, problem);
    std::vector<std::string> cells{name};
    for (std::size_t k = 0; k < ours.size(); ++k) {
      const double seconds = best.seconds[k];
      cells.push_back(std::isfinite(ours[k]) ? figure(1e3 * ours[k]) : "failed");
      cells.push_back(std::isfinite(seconds) ? fmt::format("{} {}", best.names[k], figure(1e3 * seconds))
                                             : "none");
      cells.push_back(
          std::isfinite(seconds) ? fmt::format("{:.2f}", ratios[k].emplace_back(ours[k] / seconds)) : "");
    }
    bench.row(cells);
  });
  for (std::size_t k = 0; k < workloads.size(); ++k)
    summarise_ratios(bench, ratios[k], fmt::format("{} ({})", ratio_heading, workloads[k]));
}

}  // namespace

void race_loops(Bench& bench) {
  bench.paragraph(
      "Milliseconds, with set-up, in a warm process: gabp from Python with no options; the fastest of "
      "PARDISO, CHOLMOD, UMFPACK, KLU and PETSc's five iterative rivals; and the ratio.");
  race_workloads(bench, fastest_rivals, "Rival", "Ratio");
}

void measure_regret(Bench& bench) {
  bench.paragraph(
      "Milliseconds from Python, with set-up, in a warm process: no options, the fastest method that could "
      "have been named, and the regret, which is their ratio.");
  race_workloads(bench, fastest_methods, "Best method", "Regret");
}

}  // namespace gabp::benchmark
