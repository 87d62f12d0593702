// Plain GaBP with many actors: its messages and memory, and what a frozen worker or a slow link does to it.

#include <fmt/core.h>

#include <csignal>
#include <deque>
#include <gabp/solver.hpp>

#include "demos/benchmark/bench.hpp"
#include "demos/support/processes.hpp"
#include "demos/support/slow_link.hpp"

namespace gabp::benchmark {
namespace {

using namespace std::chrono_literals;

constexpr int worker_count = 3;
constexpr auto link_delay = 20ms;
constexpr std::chrono::duration<double> frozen_time = 2.5s;

Options plain_gabp(Schedule schedule, Index rows_per_actor = 1) {
  return {
      .method = Method::gabp, .tolerance = tolerance, .schedule = schedule, .rows_per_actor = rows_per_actor};
}

/// The processor time of the other workers while the last is frozen, from shortly after the first progress.
Duration work_beside_frozen_worker(const Problem& problem, Schedule schedule) {
  const std::deque<demos::WorkerProcess> workers(worker_count);
  Options options = plain_gabp(schedule);
  for (const auto& worker : workers) options.workers.push_back(worker.address());
  const auto others = [&] { return workers[0].processor_seconds() + workers[1].processor_seconds(); };
  Duration work;
  bool measured = false;
  options.progress = [&](const Progress& /*now*/) {
    workers.back().signal(SIGSTOP);
    std::this_thread::sleep_for(500ms);
    const double before = others();
    std::this_thread::sleep_for(frozen_time);
    work.value = others() - before;
    workers.back().signal(SIGCONT);
    measured = true;
    return false;
  };
  Solver{problem.a, options}.solve(problem.b);
  if (!measured) throw Error{"the solve ended before a worker could be frozen"};
  return work;
}

Trial solve_behind_slow_links(const Problem& problem, Schedule schedule) {
  const std::deque<demos::WorkerProcess> workers(worker_count);
  std::deque<demos::SlowLink> links;
  Options options = plain_gabp(schedule, 300);
  for (const auto& worker : workers)
    options.workers.push_back(links.emplace_back(worker.address(), link_delay).address());
  return try_solving(problem, options);
}

void measure_on_threads(Bench& bench) {
  bench.paragraph(
      fmt::format("`--method gabp` on gmrf, with one actor for each variable, on {} threads. The last row is "
                  "a single run.",
                  cores));
  bench.table({"Actors", "Schedule", "Tolerance", "Updates of each", "Messages", "Beliefs, %",
               "Messages a second", "Seconds", "Peak memory, MB"});
  const auto measure = [&](int unknowns, Schedule schedule, double wanted, int repeats) {
    const StoredProblem problem{kind_named("gmrf"), unknowns};
    Options options = plain_gabp(schedule);
    options.tolerance = wanted;
    options.threads = cores;
    const Trial trial = median_of(repeats, [&] { return try_solving(problem.load(), options); });
    bench.row(
        {figure(trial.actors), std::string{to_string(schedule)}, figure(wanted), figure(trial.iterations),
         figure(trial.messages), figure(100 * trial.belief_messages / trial.messages),
         figure(trial.messages / trial.solve_seconds), figure(trial.seconds()), figure(trial.megabytes)});
    return trial.messages;
  };
  const double serial = measure(bench.unknowns / 100, Schedule::serial, tolerance, bench.repeats);
  const double async = measure(bench.unknowns / 100, Schedule::async, tolerance, bench.repeats);
  measure(bench.unknowns / 10, Schedule::async, 1e-3, bench.repeats);
  measure(bench.unknowns, Schedule::async, tolerance, 1);
  bench.paragraph(fmt::format("Async sent {:.2f} times the messages of serial.", async / serial));
}

void measure_on_workers(Bench& bench) {
  const StoredProblem slow{kind_named("poisson2d"), bench.unknowns / 25};
  const StoredProblem quick{kind_named("gmrf"), bench.unknowns / 125};
  bench.paragraph(fmt::format(
      "On {} one-thread workers. One is frozen for {} s while they solve poisson2d with {} actors of one "
      "variable. Then they solve gmrf with {} unknowns, 300 for each actor, and every link delays its bytes "
      "by {} ms.",
      worker_count, frozen_time.count(), figure(slow.rows()), figure(quick.rows()), link_delay.count()));
  bench.table({"Schedule", "The others' processor time, s", "Solve behind slow links, s", "Over parallel's"});
  double parallel = 0;
  for (const Schedule schedule : {Schedule::parallel, Schedule::async}) {
    const Duration work =
        median_of(bench.repeats, [&] { return work_beside_frozen_worker(slow.load(), schedule); });
    const Trial trial =
        median_of(bench.repeats, [&] { return solve_behind_slow_links(quick.load(), schedule); });
    if (schedule == Schedule::parallel) parallel = trial.solve_seconds;
    bench.row({std::string{to_string(schedule)}, fmt::format("{:.1f}", work.seconds()),
               figure(trial.solve_seconds), figure(trial.solve_seconds / parallel)});
  }
}

}  // namespace

void measure_actors(Bench& bench) {
  measure_on_threads(bench);
  measure_on_workers(bench);
}

}  // namespace gabp::benchmark
