#include <fmt/core.h>

#include <cmath>
#include <gabp/result.hpp>

#include "demos/benchmark/rivals.hpp"
#include "demos/support/chart.hpp"

namespace gabp::benchmark {
namespace {

/// The shuffled race leaves out our variants, and the direct rivals, which order the rows themselves.
void run_race(Bench& bench, bool shuffled) {
  bench.paragraph(
      fmt::format("Seconds for set-up and solve, with iterations in brackets, at about {} unknowns{}. Ours "
                  "runs on {} threads with "
                  "no other option, and PETSc runs CG, or BiCGStab if A is not symmetric, on {} ranks. A "
                  "rival is stopped after "
                  "{:g} s, or at twice the best time; only those near the best are repeated.",
                  figure(bench.unknowns), shuffled ? " numbered at random" : "", cores, cores, bench.limit));
  std::vector<std::string> columns{"System", "Method", "Ours"};
  if (!shuffled) columns.insert(columns.end(), {"With Gauss-Seidel", "`--method krylov`"});
  columns.insert(columns.end(), iterative_rivals.begin(), iterative_rivals.end());
  if (!shuffled) columns.insert(columns.end(), direct_rivals.begin(), direct_rivals.end());
  columns.emplace_back("Ours / fastest rival");
  bench.table(columns);

  demos::BarChart chart{.title = fmt::format("Set-up and solve, {} {}unknowns, {} cores",
                                             figure(bench.unknowns), shuffled ? "shuffled " : "", cores),
                        .y = {.label = "seconds (less is better)"},
                        .series = {{"gabp"}, {"fastest rival"}}};
  if (!shuffled) chart.series.push_back({"gabp with Gauss-Seidel sweeps"});
  std::vector<double> ratios;
  for (const Kind* kind : bench.systems) {
    const StoredProblem problem{*kind, bench.unknowns, shuffled};
    const Trial ours = bench.solve(problem, {.threads = cores});
    std::vector<std::string> cells{kind->name, std::string{to_string(ours.method)}, cell(ours)};
    if (!shuffled) {
      const Method method = ours.method == Method::krylov ? Method::krylov : Method::multilevel;
      const Trial plain =
          bench.solve(problem, {.method = method, .smoother = Smoother::gauss_seidel, .threads = cores});
      chart.series[2].values.push_back(plain.seconds());
      cells.push_back(cell(plain));
      cells.push_back(
          kind->one_level ? cell(bench.solve(problem, {.method = Method::krylov, .threads = cores})) : "");
    }
    Rivals rivals{bench, problem};
    for (const std::string& entry : rivals.iterative(kind->one_level)) cells.push_back(entry);
    if (!shuffled)
      for (const std::string& entry : rivals.direct()) cells.push_back(entry);
    const double fastest = rivals.fastest().value_or(std::nan(""));
    if (!std::isnan(fastest)) ratios.push_back(ours.seconds() / fastest);
    cells.push_back(std::isnan(fastest) ? "" : fmt::format("{:.2f}", ratios.back()));
    bench.row(cells);
    chart.groups.emplace_back(kind->name);
    chart.series[0].values.push_back(ours.seconds());
    chart.series[1].values.push_back(fastest);
  }
  summarise_ratios(bench, ratios);
  demos::save(chart, bench.folder / (shuffled ? "shuffled.svg" : "race.svg"));
}

}  // namespace

void race(Bench& bench) {
  run_race(bench, false);
}

void race_shuffled(Bench& bench) {
  run_race(bench, true);
}

}  // namespace gabp::benchmark
