// What a solver offers after its first answer: live updates and variances.

#include <fmt/core.h>

#include <array>
#include <cmath>
#include <gabp/solver.hpp>

#include "demos/benchmark/bench.hpp"

namespace gabp::benchmark {
namespace {

enum class Change { right_side, diagonal, off_diagonal };
constexpr int changes_in_a_row = 7;

struct Updates {
  double first_seconds = 0;
  double median_seconds = 0;
  double slowest_seconds = 0;
  double woken = 0;

  [[nodiscard]] double seconds() const { return median_seconds; }
};

Updates follow_changes(Problem problem, Change change, Method method) {
  const Stopwatch first;
  Solver solver{problem.a, {.method = method, .threads = cores}};
  const Result result = solver.solve(problem.b);
  const double first_seconds = first.seconds();
  problem.verify(result.x, tolerance);

  Random random{1};
  std::vector<Triplet> changes;
  std::vector<std::pair<double, double>> seconds_and_woken;
  const Index stretch = problem.a.rows() / changes_in_a_row;
  for (int k = 0; k < changes_in_a_row; ++k) {
    if (stretch < 2) throw InputError{"the matrix has too few rows for this section"};
    // Each change has its own stretch of rows, so that no entry changes twice.
    const Index row = k * stretch + 1 + static_cast<Index>(random() % (stretch - 1));
    const Index column = change == Change::diagonal ? row : problem.a.indices()[problem.a.offsets()[row]];
    const double entry = problem.a.at(row, column);
    if (change != Change::right_side) changes.push_back({row, column, 0.25 * std::abs(entry)});
    const Stopwatch clock;
    if (change == Change::right_side) {
      solver.set_b(row, problem.b[row] += 1);
    } else {
      solver.set_a(row, column, entry + changes.back().value);
    }
    const Report report = solver.update();
    seconds_and_woken.emplace_back(clock.seconds(), report.variables_woken);
    problem.verify(solver.solution(), tolerance, changes);
  }
  std::sort(seconds_and_woken.begin(), seconds_and_woken.end());
  const auto [seconds, woken] = seconds_and_woken[changes_in_a_row / 2];
  return {first_seconds, seconds, seconds_and_woken.back().first, woken};
}

struct VarianceTrial {
  double exact_seconds = 0;
  double bp_seconds = 0;
  double mean_shortfall = 0;
  double worst_shortfall = 0;

  [[nodiscard]] double seconds() const { return exact_seconds; }
};

VarianceTrial find_variances(Problem problem) {
  const Index rows = problem.a.rows();
  Solver solver{problem.a, {.threads = cores}};
  const auto timed = [&](VarianceMethod method, double& seconds) {
    const Stopwatch clock;
    Variances found = solver.variances({.method = method});
    seconds = clock.seconds();
    if (found.status != Status::converged) throw Error{"no variances: " + found.note};
    return std::move(found.values);
  };
  VarianceTrial trial;
  const std::vector<double> approximate = timed(VarianceMethod::bp, trial.bp_seconds);
  const std::vector<double> exact = timed(VarianceMethod::exact, trial.exact_seconds);
  for (Index row = 0; row < rows; ++row) {
    const double shortfall = 1 - approximate[row] / exact[row];
    trial.mean_shortfall += shortfall / rows;
    trial.worst_shortfall = std::max(trial.worst_shortfall, shortfall);
  }
  for (const Index row : {0, rows / 3, rows - 2}) {
    problem.b.assign(rows, 0);
    problem.b[row] = 1;
    const std::vector<double> column = solver.solve(problem.b).x;
    problem.verify(column, tolerance);
    if (!(std::abs(column[row] / exact[row] - 1) < 1e-5))
      throw Error{"an exact variance disagrees with a solve"};
  }
  return trial;
}

}  // namespace

void measure_live(Bench& bench) {
  bench.paragraph(
      fmt::format("{} changes of one entry each, with an update after each. A fresh solve includes set-up.",
                  changes_in_a_row));
  bench.table({"System", "Unknowns", "Method", "Change", "Fresh solve, ms", "Median update, ms",
               "Slowest update, ms", "Fresh / median", "Variables woken"});
  const auto enter = [&](const std::string& name, const StoredProblem& problem, Method method) {
    for (const Change change : {Change::right_side, Change::diagonal, Change::off_diagonal}) {
      const Updates updates = median_of(1, [&] { return follow_changes(problem.load(), change, method); });
      bench.row({name, figure(problem.rows()), std::string{to_string(method)},
                 std::array{"b", "A, on the diagonal", "A, off the diagonal"}[static_cast<int>(change)],
                 figure(1e3 * updates.first_seconds), figure(1e3 * updates.median_seconds),
                 figure(1e3 * updates.slowest_seconds),
                 figure(updates.first_seconds / updates.median_seconds), figure(updates.woken)});
    }
  };
  for (const std::filesystem::path path : bench.matrices)
    enter(path.stem(), StoredProblem{path}, Method::direct);
  if (!bench.matrices.empty()) return;
  for (const char* name : {"gmrf", "poisson2d"})
    enter(name, {kind_named(name), bench.unknowns}, Method::automatic);
  enter("poisson2d", {kind_named("poisson2d"), bench.unknowns / 4}, Method::direct);
}

void measure_variances(Bench& bench) {
  bench.paragraph("The whole diagonal of the inverse. Three exact entries are checked by a solve each.");
  bench.table({"System", "Unknowns", "Exact, s", "`bp`, s", "`bp` too low on average, %", "At worst, %"});
  for (const char* name : {"gmrf", "poisson2d"}) {
    const StoredProblem problem{kind_named(name), bench.unknowns};
    const VarianceTrial trial = median_of(bench.repeats, [&] { return find_variances(problem.load()); });
    bench.row({name, figure(problem.rows()), figure(trial.exact_seconds), figure(trial.bp_seconds),
               figure(100 * trial.mean_shortfall), figure(100 * trial.worst_shortfall)});
  }
}

}  // namespace gabp::benchmark
