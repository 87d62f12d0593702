// Solves one system on worker processes twice: undisturbed, and with a worker killed halfway.

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <csignal>
#include <deque>
#include <gabp/gabp.hpp>
#include <random>

#include "demos/support/chart.hpp"
#include "demos/support/command_line.hpp"
#include "demos/support/worker_process.hpp"

namespace gabp::demos {
namespace {

struct Settings {
  int workers = 3;
  int side = 400;
  bool freeze = false;
};

Matrix poisson(int side) {
  std::vector<Triplet> entries;
  const auto join = [&](Index a, Index b) { entries.insert(entries.end(), {{a, b, -1}, {b, a, -1}}); };
  for (Index point = 0; point < side * side; ++point) {
    entries.push_back({point, point, 4});
    if (point % side > 0) join(point, point - 1);
    if (point >= side) join(point, point - side);
  }
  return Matrix::from_triplets(side * side, side * side, entries);
}

void demonstrate(const Settings& settings, const std::filesystem::path& folder) {
  const Matrix a = poisson(settings.side);
  std::vector<double> answer(a.rows());
  std::mt19937 random{1};
  for (double& value : answer) value = std::uniform_real_distribution{0.0, 1.0}(random);
  const std::vector<double> b = a.multiply(answer);

  const std::deque<WorkerProcess> workers(settings.workers);
  // One level makes for a solve that is long enough to interrupt.
  Options options{.method = Method::krylov, .tolerance = 1e-11};
  for (const WorkerProcess& worker : workers) options.workers.push_back(worker.address());
  fmt::print("Poisson's equation with {} unknowns, on the workers at {}\n", a.rows(),
             fmt::join(options.workers, ", "));

  LineChart chart{"Losing a worker in mid-solve", {"iteration"}, {"relative residual", true}};
  const auto solve = [&](const std::string& name, std::int64_t fatal_iteration) {
    Series curve{.name = name, .markers = false};
    options.progress = [&](const Progress& progress) {
      curve.x.push_back(static_cast<double>(progress.iteration));
      curve.y.push_back(progress.relative_residual);
      if (progress.iteration == fatal_iteration) {
        workers.back().signal(settings.freeze ? SIGSTOP : SIGKILL);
        fmt::print("Iteration {}, residual {:.1e}: {} the worker at {}\n", progress.iteration,
                   progress.relative_residual, settings.freeze ? "froze" : "killed",
                   workers.back().address());
      }
      return true;
    };
    fmt::print("\n{}\n", name);
    const Result result = Solver{a, options}.solve(b);
    require_converged(result, "the system");
    double error = 0;
    for (Index row = 0; row < a.rows(); ++row) error = std::max(error, std::abs(result.x[row] - answer[row]));
    fmt::print(
        "Solved in {} iterations and {:.2f} s; workers lost: {}; largest error against the known answer: "
        "{:.1e}\n",
        result.iterations, result.setup_seconds + result.solve_seconds, result.workers_lost, error);
    chart.series.push_back(std::move(curve));
    return result.iterations;
  };
  const std::int64_t iterations = solve("Undisturbed", -1);
  solve(settings.freeze ? "One worker frozen" : "One worker killed", iterations / 2);

  save(chart, folder / "residuals.svg");
}

}  // namespace
}  // namespace gabp::demos

int main(int count, char** arguments) {
  // The workers log to the same terminal, and the lines should come in order.
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  gabp::demos::Settings settings;
  gabp::demos::CommandLine line{"cluster",
                                "Solves on worker processes, kills one in mid-solve, and checks the answer."};
  line.add("--workers", settings.workers, "Worker processes to start on loopback", 2, 16);
  line.add("--side", settings.side, "Points along each side of the grid", 100, 2000);
  line.add("--freeze", settings.freeze, "Freeze the worker instead, so that only its silence gives it away");
  return line.run(count, arguments, [&](const auto& folder) { gabp::demos::demonstrate(settings, folder); });
}
