#include <fmt/core.h>

#include <cmath>
#include <gabp/result.hpp>
#include <limits>

#include "demos/benchmark/peers.hpp"
#include "demos/support/chart.hpp"

namespace gabp::benchmark {
namespace {

constexpr double none = std::numeric_limits<double>::quiet_NaN();

double seconds_of(const PeerTrial& trial) {
  return trial.ending == Ending::finished ? trial.seconds : none;
}

std::string cell(const Trial& trial) {
  return fmt::format("{} ({})", figure(trial.seconds()), trial.iterations);
}

std::string cell(const PeerTrial& trial) {
  if (trial.ending == Ending::failed) return "failed";
  if (trial.ending == Ending::out_of_time) return "> " + figure(trial.seconds);
  return figure(trial.seconds) + (trial.iterations > 0 ? fmt::format(" ({})", trial.iterations) : "");
}

void summarise(Bench& bench, const std::vector<double>& ratios) {
  if (ratios.empty()) return bench.paragraph("No peer solved any of these systems in time.");
  double logarithms = 0;
  for (const double ratio : ratios) logarithms += std::log(ratio);
  bench.paragraph(
      fmt::format("Our time over the fastest peer's, on {} systems: geometric mean {:.2f}, worst {:.2f}.",
                  ratios.size(), std::exp(logarithms / static_cast<double>(ratios.size())),
                  *std::max_element(ratios.begin(), ratios.end())));
}

/// The shuffled race leaves out our variants, and Cholesky, which orders the rows itself.
void run_race(Bench& bench, bool shuffled) {
  bench.paragraph(
      fmt::format("Seconds for set-up and solve, with iterations in brackets, at about {} unknowns{}. Ours "
                  "runs on {} threads with "
                  "no other option, and PETSc runs CG, or BiCGStab if A is not symmetric, on {} ranks. A "
                  "peer is stopped after "
                  "{:g} s, and PETSc also at twice its best time; only those near the best are repeated.",
                  figure(bench.unknowns), shuffled ? " numbered at random" : "", cores, cores, bench.limit));
  std::vector<std::string> columns{"System", "Method", "Ours"};
  if (!shuffled) columns.insert(columns.end(), {"With Gauss-Seidel", "`--method krylov`"});
  columns.insert(columns.end(), petsc_peers.begin(), petsc_peers.end());
  if (!shuffled) columns.emplace_back("Eigen Cholesky");
  columns.emplace_back("Ours / fastest peer");
  bench.table(columns);

  demos::BarChart chart{.title = fmt::format("Set-up and solve, {} {}unknowns, {} cores",
                                             figure(bench.unknowns), shuffled ? "shuffled " : "", cores),
                        .y = {.label = "seconds (less is better)"},
                        .series = {{"gabp"}, {"fastest peer"}}};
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
    double fastest = none;
    const auto enter = [&](const PeerTrial& trial) {
      fastest = std::fmin(fastest, seconds_of(trial));
      cells.push_back(cell(trial));
    };
    for (const PeerTrial& trial : try_petsc(bench, *kind, problem)) enter(trial);
    if (!shuffled && kind->symmetric) enter(try_cholesky(bench, problem));
    if (!shuffled && !kind->symmetric) cells.emplace_back();
    if (!std::isnan(fastest)) ratios.push_back(ours.seconds() / fastest);
    cells.push_back(std::isnan(fastest) ? "" : fmt::format("{:.2f}", ratios.back()));
    bench.row(cells);
    chart.groups.emplace_back(kind->name);
    chart.series[0].values.push_back(ours.seconds());
    chart.series[1].values.push_back(fastest);
  }
  summarise(bench, ratios);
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
