// Solves one system by plain GaBP on worker processes, under two schedules. Each time one worker is slowed
// down, and later another is killed.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <csignal>
#include <deque>
#include <gabp/gabp.hpp>
#include <random>
#include <thread>

#include "demos/support/chart.hpp"
#include "demos/support/command_line.hpp"
#include "demos/support/processes.hpp"

namespace gabp::demos {
namespace {

using namespace std::chrono_literals;

constexpr double slowed_at_residual = 1e-3;
constexpr double lost_at_residual = 1e-6;
constexpr double tolerance = 1e-10;

struct Settings {
  int workers = 3;
  int side = 100;
  bool freeze = false;
};

/// A Gaussian Markov random field on a square grid.
Matrix field(int side) {
  std::vector<Triplet> entries;
  const auto join = [&](Index a, Index b) { entries.insert(entries.end(), {{a, b, -1}, {b, a, -1}}); };
  for (Index point = 0; point < side * side; ++point) {
    entries.push_back({point, point, 4.1});
    if (point % side > 0) join(point, point - 1);
    if (point >= side) join(point, point - side);
  }
  return Matrix::from_triplets(side * side, side * side, entries);
}

/// Lets the worker run for only a quarter of the time, until the thread is destroyed.
std::jthread slow_down(const WorkerProcess& worker) {
  return std::jthread{[&worker](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      worker.signal(SIGSTOP);
      std::this_thread::sleep_for(30ms);
      worker.signal(SIGCONT);
      std::this_thread::sleep_for(10ms);
    }
  }};
}

/// The curves, and the points on them at which each mishap came.
struct Picture {
  std::vector<Series> curves;
  Series slowings{.name = "a worker is slowed", .stroke = Stroke::none, .style = 2};
  Series losses{.name = "another is lost", .stroke = Stroke::none, .style = 6};
};

void solve_through_mishaps(const Settings& settings, const Matrix& a, const std::vector<double>& answer,
                           Schedule schedule, Picture& picture) {
  const std::deque<WorkerProcess> workers(settings.workers);
  Options options{.method = Method::gabp, .tolerance = tolerance, .schedule = schedule, .rows_per_actor = 1};
  for (const WorkerProcess& worker : workers) options.workers.push_back(worker.address());
  Series curve{.name = std::string{to_string(schedule)}, .markers = false};
  fmt::print("\nThe {} schedule\n", curve.name);

  std::jthread brake;
  bool struck = false;
  options.progress = [&](const Progress& now) {
    curve.x.push_back(now.seconds);
    curve.y.push_back(now.relative_residual);
    const auto mark = [&](Series& marks, const char* mishap, const WorkerProcess& worker) {
      fmt::print("After {:.2f} s, at a residual of {:.1e}: {} the worker at {}\n", now.seconds,
                 now.relative_residual, mishap, worker.address());
      marks.x.push_back(now.seconds);
      marks.y.push_back(now.relative_residual);
    };
    if (!brake.joinable() && now.relative_residual < slowed_at_residual) {
      brake = slow_down(workers.front());
      mark(picture.slowings, "slowed", workers.front());
    } else if (!struck && now.relative_residual < lost_at_residual) {
      struck = true;
      workers.back().signal(settings.freeze ? SIGSTOP : SIGKILL);
      mark(picture.losses, settings.freeze ? "froze" : "killed", workers.back());
    }
    return true;
  };
  const Result result = Solver{a, options}.solve(a.multiply(answer));
  require_converged(result, "the system");
  double error = 0;
  for (Index row = 0; row < a.rows(); ++row) error = std::max(error, std::abs(result.x[row] - answer[row]));
  fmt::print(
      "Solved in {:.2f} s, with {} updates of each variable; workers lost: {}; largest error against the "
      "known answer: {:.1e}\n",
      result.setup_seconds + result.solve_seconds, result.iterations, result.workers_lost, error);
  picture.curves.push_back(std::move(curve));
}

void demonstrate(const Settings& settings, const std::filesystem::path& folder) {
  const Matrix a = field(settings.side);
  std::vector<double> answer(a.rows());
  std::mt19937 random{1};
  for (double& value : answer) value = std::uniform_real_distribution{0.0, 1.0}(random);
  fmt::print("A random field of {} variables, each an actor of its own, on {} workers\n", a.rows(),
             settings.workers);
  Picture picture;
  for (const Schedule schedule : {Schedule::async, Schedule::parallel})
    solve_through_mishaps(settings, a, answer, schedule, picture);
  LineChart chart{"Plain GaBP beside a slow worker and a lost one",
                  {"seconds"},
                  {"relative residual", true},
                  picture.curves};
  chart.series.insert(chart.series.end(), {picture.slowings, picture.losses});
  save(chart, folder / "residuals.svg");
}

}  // namespace
}  // namespace gabp::demos

int main(int count, char** arguments) {
  // The workers log to the same terminal, and the lines should come in order.
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  gabp::demos::Settings settings;
  gabp::demos::CommandLine line{
      "cluster",
      "Solves by plain GaBP on worker processes, slows one, kills another, and checks the answer."};
  line.add("--workers", settings.workers, "Worker processes to start on loopback", 2, 16);
  line.add("--side", settings.side, "Points along each side of the grid", 20, 2000);
  line.add("--freeze", settings.freeze, "Freeze the worker instead, so that only its silence gives it away");
  return line.run(count, arguments, [&](const auto& folder) { gabp::demos::demonstrate(settings, folder); });
}
