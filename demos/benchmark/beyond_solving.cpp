// What a solver offers after its first answer: live updates, new values and variances.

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

struct Reload {
  double reload_seconds = 0;
  double fresh_seconds = 0;
  double cycles = 0;
  double fresh_cycles = 0;

  [[nodiscard]] double share() const { return reload_seconds / fresh_seconds; }
};

/// Each edge's weight changes by up to 30%, and each row keeps its sum.
Matrix reweighted(const Matrix& a, Random& random) {
  std::vector<double> phases(a.rows());
  for (double& phase : phases) phase = std::uniform_real_distribution<double>{0, 2 * M_PI}(random);
  std::vector<double> values(a.values().begin(), a.values().end());
  for (Index row = 0; row < a.rows(); ++row) {
    std::int64_t diagonal = 0;
    double added = 0;
    for (auto k = a.offsets()[row]; k < a.offsets()[row + 1]; ++k) {
      const Index column = a.indices()[k];
      if (column == row) diagonal = k;
      const double change = column == row ? 0 : 0.3 * std::sin(phases[row] + phases[column]) * values[k];
      values[k] += change;
      added += change;
    }
    values[diagonal] -= added;
  }
  return Matrix::from_csr(a.rows(), a.columns(), a.offsets(), a.indices(), values);
}

using Reloads = std::array<Reload, changes_in_a_row>;

Reloads load_new_values(Problem problem) {
  const Options options{.method = Method::multilevel, .threads = cores};
  const Matrix first = problem.a;
  Solver solver{first, options};
  problem.verify(solver.solve(problem.b).x, tolerance);
  // Neither side is to pay for the first touch of its memory.
  Solver{first, options}.solve(problem.b);
  Random random{1};
  Reloads reloads;
  for (Reload& reload : reloads) {
    problem.a = reweighted(first, random);
    solver.set_matrix(problem.a);
    const Result again = solver.solve(problem.b);
    const Result fresh = Solver{problem.a, options}.solve(problem.b);
    for (const Result* result : {&again, &fresh}) problem.verify(result->x, tolerance);
    reload = {again.setup_seconds, fresh.setup_seconds, static_cast<double>(again.iterations),
              static_cast<double>(fresh.iterations)};
  }
  return reloads;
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

void measure_new_values(Bench& bench) {
  bench.paragraph(
      fmt::format("`multilevel` on rough, with {} sets of weights that are up to 30% from the first: "
                  "`set_matrix` and its set-up, beside a fresh solver's.",
                  changes_in_a_row));
  bench.table({"Unknowns", "Set", "Set-up, ms", "Fresh set-up, ms", "Ratio", "Cycles", "Fresh cycles"});
  for (const int unknowns : {bench.unknowns / 4, bench.unknowns}) {
    const StoredProblem problem{kind_named("rough"), unknowns};
    Reloads reloads;
    if (run_isolated([&] { reloads = load_new_values(problem.load()); },
                     std::as_writable_bytes(std::span{reloads})) != Ending::finished)
      throw Error{"a measurement failed"};
    const auto enter = [&](const char* which, const Reload& reload) {
      bench.row({figure(problem.rows()), which, figure(1e3 * reload.reload_seconds),
                 figure(1e3 * reload.fresh_seconds), fmt::format("{:.2f}", reload.share()),
                 figure(reload.cycles), figure(reload.fresh_cycles)});
    };
    enter("first", reloads.front());
    std::ranges::sort(reloads, {}, &Reload::share);
    enter("median", reloads[changes_in_a_row / 2]);
  }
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
