#include <fmt/format.h>

#include <array>
#include <cmath>
#include <span>
#include <sstream>

#include "demos/benchmark/rivals.hpp"

namespace gabp::benchmark {
namespace {

constexpr std::array workloads{"One solve", "100 right-hand sides", "20 sets of values"};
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

/// One of our methods against the fastest of some others, at each workload.
void race_workloads(Bench& bench, const char* method, std::span<const char* const> rivals,
                    const char* rival_heading, const char* ratio_heading) {
  std::vector<std::string> columns{"System"};
  for (const char* workload : workloads)
    columns.insert(columns.end(), {workload, rival_heading, ratio_heading});
  bench.table(columns);
  std::array<std::vector<double>, workloads.size()> ratios;
  for_each_field_system(bench, [&](const std::string& name, const StoredProblem& problem) {
    const Times ours = times_of(method, problem, bench.limit);
    std::array<std::pair<double, const char*>, workloads.size()> best;
    best.fill({HUGE_VAL, "none"});
    for (const char* rival : rivals) {
      const Times theirs =
          times_of(rival, problem, std::min(bench.limit, std::max(shortest_limit, hopeless * best[0].first)));
      for (std::size_t k = 0; k < best.size(); ++k) {
        if (theirs[k] < best[k].first) best[k] = {theirs[k], rival};
      }
    }
    std::vector<std::string> cells{name};
    for (std::size_t k = 0; k < best.size(); ++k) {
      const auto [seconds, rival] = best[k];
      cells.push_back(std::isfinite(ours[k]) ? figure(1e3 * ours[k]) : "failed");
      cells.push_back(std::isfinite(seconds) ? fmt::format("{} {}", rival, figure(1e3 * seconds)) : rival);
      cells.push_back(
          std::isfinite(seconds) ? fmt::format("{:.2f}", ratios[k].emplace_back(ours[k] / seconds)) : "");
    }
    bench.row(cells);
  });
  for (std::size_t k = 0; k < workloads.size(); ++k) {
    bench.paragraph(fmt::format("{}:", workloads[k]));
    summarise_ratios(bench, ratios[k]);
  }
}

}  // namespace

void race_loops(Bench& bench) {
  bench.paragraph(
      "Milliseconds from Python, with set-up, in a warm process: `method=\"direct\"`, the fastest of "
      "PARDISO, CHOLMOD, UMFPACK and KLU, and the ratio.");
  race_workloads(bench, "direct", loop_rivals, "Rival", "Ratio");
}

void measure_regret(Bench& bench) {
  bench.paragraph(
      "Milliseconds from Python, with set-up, in a warm process: no options, the fastest method that could "
      "have been named, and the regret, which is their ratio.");
  race_workloads(bench, "auto", named_methods, "Best method", "Regret");
}

}  // namespace gabp::benchmark
