#include <fmt/core.h>

#include <cmath>
#include <map>

#include "demos/paper/iterates.hpp"
#include "demos/paper/sections.hpp"
#include "demos/support/chart.hpp"
#include "demos/support/matrices.hpp"
#include "demos/support/svg.hpp"

namespace gabp::demos {
namespace {

struct Table {
  Example example;
  std::string title;
  /// The paper's entry for each method that it lists.
  std::map<std::string, std::string> published;
  std::string remark;
};

using Runs = std::map<std::string, Iterates>;

/// The paper gives the correlations of Gold codes of length 7 in sevenths.
Matrix sevenths(std::vector<std::vector<double>> rows) {
  for (auto& row : rows) {
    for (double& entry : row) entry /= 7;
  }
  return from_rows(rows);
}

std::vector<Table> tables() {
  return {
      {{"r3", sevenths({{7, -1, 3}, {-1, 7, -5}, {3, -5, 7}}), {1, 1, 1}},
       "R3, three CDMA users",
       {{"Jacobi", "111"},
        {"Gauss-Seidel", "26"},
        {"Best SOR", "17"},
        {"Parallel GaBP", "23"},
        {"Serial GaBP", "16"},
        {"Jacobi + Steffensen", "59"},
        {"Parallel + Steffensen", "13"},
        {"Serial + Steffensen", "9"}},
       "The paper's start is unclear: it says both b and random guesses. It does not give its SOR weight."},
      {{"r4", sevenths({{7, -1, 3, 3}, {-1, 7, 3, -1}, {3, 3, 7, -1}, {3, -1, -1, 7}}), {1, 1, 1, 1}},
       "R4, four CDMA users",
       {{"Jacobi", "24"},
        {"Gauss-Seidel", "26"},
        {"Best SOR", "14"},
        {"Parallel GaBP", "24"},
        {"Serial GaBP", "13"},
        {"Jacobi + Steffensen", "none"},
        {"Parallel + Steffensen", "13"},
        {"Serial + Steffensen", "7"}},
       "The paper's SOR weight is unknown. Our Steffensen feeds nothing back, so it cannot upset Jacobi."},
      {{"indefinite", from_rows({{1, 2, 3}, {2, 2, 1}, {3, 1, 1}}), {1, 1, 1}},
       "The indefinite matrix [1 2 3; 2 2 1; 3 1 1]",
       {{"Jacobi", "none"},
        {"Gauss-Seidel", "none"},
        {"Best SOR", "none"},
        {"Parallel GaBP", "38"},
        {"Serial GaBP", "25"},
        {"Jacobi + Aitken", "none"},
        {"Jacobi + Steffensen", "none"},
        {"Parallel + Steffensen", "21"},
        {"Serial + Steffensen", "14"}},
       "The paper stops GaBP by a test on its messages that it does not spell out; ours is on the means."},
      {{"poisson", five_point_matrix(10), std::vector<double>(100, 1.0 / 121)},
       "Poisson's equation, p = 10",
       {{"Jacobi", "354"},
        {"Gauss-Seidel", "136"},
        {"Best SOR", "37"},
        {"Parallel GaBP", "134"},
        {"Serial GaBP", "73"},
        {"Parallel + Aitken", "25"},
        {"Parallel + Steffensen", "56"},
        {"Serial + Steffensen", "32"}},
       "The paper's caption says p = 3, but its counts are of this size. Its exact stopping rule is "
       "unknown.\n"
       "We disagree on Steffensen's rule: counting cycles does not explain the paper's 56 and 32, as ours "
       "are far fewer."},
      {{"nonsymmetric", from_rows({{2, 3, -1}, {-2, 2, 3}, {1, -2, 2}}), {1, 1, 1}},
       "The nonsymmetric matrix [2 3 -1; -2 2 3; 1 -2 2]",
       {{"Jacobi", "none"},
        {"Gauss-Seidel", "none"},
        {"Best SOR", "none"},
        {"Parallel GaBP", "84"},
        {"Serial GaBP", "30"},
        {"Jacobi + Aitken", "none"},
        {"Jacobi + Steffensen", "none"},
        {"Parallel + Steffensen", "43"},
        {"Serial + Steffensen", "17"}},
       "The paper never prints its nonsymmetric matrix, so its counts are for another matrix than ours. We "
       "disagree\n"
       "on SOR, which fails on the paper's matrix but converges on ours with a weight below 1."},
  };
}

std::vector<std::pair<std::string, Options>> methods(double omega) {
  const auto gabp = [](Schedule schedule, Acceleration acceleration) {
    return Options{.method = Method::gabp, .schedule = schedule, .acceleration = acceleration};
  };
  return {{"Jacobi", {.method = Method::jacobi}},
          {"Gauss-Seidel", {.method = Method::gauss_seidel}},
          {"Best SOR", {.method = Method::sor, .omega = omega}},
          {"Parallel GaBP", gabp(Schedule::parallel, Acceleration::none)},
          {"Serial GaBP", gabp(Schedule::serial, Acceleration::none)},
          {"Jacobi + Aitken", {.method = Method::jacobi, .acceleration = Acceleration::aitken}},
          {"Jacobi + Steffensen", {.method = Method::jacobi, .acceleration = Acceleration::steffensen}},
          {"Parallel + Aitken", gabp(Schedule::parallel, Acceleration::aitken)},
          {"Parallel + Steffensen", gabp(Schedule::parallel, Acceleration::steffensen)},
          {"Serial + Steffensen", gabp(Schedule::serial, Acceleration::steffensen)},
          {"Serial + Anderson", gabp(Schedule::serial, Acceleration::anderson)}};
}

/// Prints one table, and adds its rows to `csv`.
Runs run_table(const Table& table, std::string& csv) {
  const double omega = best_sor_weight(table.example);
  fmt::print("\n{}\n\n  {:24}{:>10}{:>8}{:>8}\n", table.title, "", "sweeps", "cycles", "paper");
  Runs runs;
  for (const auto& [name, options] : methods(omega)) {
    const Iterates& run = runs[name] = iterate(table.example, options);
    if (!run.sweeps && options.method == Method::gabp) {
      throw Error{fmt::format("{} did not solve {}: {}", name, table.example.name, to_string(run.status))};
    }
    const std::string sweeps = run.sweeps ? std::to_string(*run.sweeps) : std::string{to_string(run.status)};
    const std::string cycles =
        run.sweeps && options.acceleration == Acceleration::steffensen ? std::to_string(*run.sweeps / 2) : "";
    const std::string paper = table.published.contains(name) ? table.published.at(name) : "";
    const std::string label = options.omega && run.sweeps ? fmt::format("{}, weight {}", name, omega) : name;
    fmt::print("  {:24}{:>10}{:>8}{:>8}\n", label, sweeps, cycles, paper);
    csv += fmt::format("{},{},{},{},{}\n", table.example.name, name, sweeps, cycles, paper);
  }
  fmt::print("\n{}\n", table.remark);
  return runs;
}

/// The paper's measure: the norm of the residual, divided by the number of equations.
double residual_per_equation(const Example& example, const std::vector<double>& x) {
  const std::vector<double> product = example.a.multiply(x);
  double norm = 0;
  for (std::size_t k = 0; k < product.size(); ++k) norm = std::hypot(norm, product[k] - example.b[k]);
  return norm / static_cast<double>(product.size());
}

void draw_residuals(const Table& table, const Runs& runs, const std::vector<std::string>& names,
                    const std::filesystem::path& path) {
  constexpr double ceiling = 1e3;
  LineChart chart{table.title, {.label = "sweep"}, {.label = "|b - A x| / n", .logarithmic = true}};
  for (const std::string& name : names) {
    const Iterates& run = runs.at(name);
    Series& curve =
        chart.series.emplace_back(Series{.name = run.sweeps ? name : name + " (fails)", .markers = false});
    // Where no weight helps, SOR is Gauss-Seidel, which dashes leave in sight.
    if (!run.sweeps && name == "Best SOR") curve.stroke = Stroke::dashed;
    // A run that fails is drawn only until it has plainly left, and no further than parallel GaBP.
    const std::size_t length =
        std::min(run.means.size(), (run.sweeps ? run : runs.at("Parallel GaBP")).means.size());
    for (std::size_t sweep = 0; sweep < length; ++sweep) {
      curve.x.push_back(static_cast<double>(sweep));
      // As in the solver, an extrapolation counts only where it has the smaller residual.
      curve.y.push_back(std::min(residual_per_equation(table.example, run.means[sweep]),
                                 residual_per_equation(table.example, run.plain_means[sweep])));
      if (curve.y.back() > ceiling) {
        chart.y.high = ceiling;
        break;
      }
    }
  }
  save(chart, path);
}

/// The path of two of the means.
void draw_paths(const Table& table, const Runs& runs, const std::vector<std::string>& names, Index across,
                Index up, const std::filesystem::path& path) {
  LineChart chart{table.title + ": the means after each sweep",
                  {fmt::format("x{}", across + 1)},
                  {fmt::format("x{}", up + 1)}};
  for (const std::string& name : names) {
    Series& trail = chart.series.emplace_back(Series{name});
    for (const std::vector<double>& means : runs.at(name).means) {
      trail.x.push_back(means[across]);
      trail.y.push_back(means[up]);
    }
  }
  const std::vector<double>& answer = runs.at("Serial GaBP").means.back();
  chart.series.push_back(
      {.name = "the answer", .x = {answer[across]}, .y = {answer[up]}, .stroke = Stroke::none, .style = 6});
  save(chart, path);
}

}  // namespace

void show_counts(const std::filesystem::path& folder) {
  fmt::print(
      "\nSweeps until no mean moves by 1e-6, from x = b (GaBP: from zero messages). The paper seems to count "
      "a\nSteffensen cycle of two sweeps as one iteration; \"none\" is its mark for no convergence.\n");
  std::string csv = "system,method,sweeps,cycles,paper\n";
  for (const Table& table : tables()) {
    const Runs runs = run_table(table, csv);
    const std::string& name = table.example.name;
    draw_residuals(table, runs, {"Jacobi", "Gauss-Seidel", "Best SOR", "Parallel GaBP", "Serial GaBP"},
                   folder / ("residuals-" + name + ".svg"));
    draw_residuals(table, runs,
                   {"Parallel GaBP", "Parallel + Aitken", "Parallel + Steffensen", "Serial GaBP",
                    "Serial + Steffensen", "Serial + Anderson"},
                   folder / ("accelerated-" + name + ".svg"));
    if (table.example.a.rows() != 3) continue;
    const bool zigzags = runs.at("Jacobi").sweeps.has_value();
    draw_paths(table, runs, {zigzags ? "Jacobi" : "Serial GaBP", "Parallel GaBP"}, 0, 1,
               folder / ("spiral-" + name + ".svg"));
  }
  write_file(folder / "counts.csv", csv);
}

}  // namespace gabp::demos
