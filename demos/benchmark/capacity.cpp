// The memory that each process needs when the command streams a file to workers.

#include <fcntl.h>
#include <fmt/format.h>
#include <fmt/os.h>
#include <fmt/ranges.h>
#include <sys/resource.h>
#include <unistd.h>

#include <csignal>
#include <deque>
#include <fstream>
#include <gabp/gabp.hpp>
#include <nlohmann/json.hpp>
#include <thread>

#include "demos/benchmark/bench.hpp"
#include "demos/support/processes.hpp"

namespace gabp::benchmark {
namespace {

using Words = std::vector<std::string>;

/// A symmetric system as Matrix Market files.
struct Files {
  explicit Files(const StoredProblem& stored) : problem{&stored} {
    if (run_isolated([this] { write(); }) != Ending::finished) throw Error{"the system could not be written"};
  }

  void write() const {
    const auto [matrix, right_side] = problem->load();
    auto file = fmt::output_file(a.path());
    file.print("%%MatrixMarket matrix coordinate real symmetric\n{0} {0} {1}\n", matrix.rows(),
               (matrix.nonzeros() + matrix.rows()) / 2);
    for (Index row = 0; row < matrix.rows(); ++row) {
      for (auto k = matrix.offsets()[row]; k < matrix.offsets()[row + 1] && matrix.indices()[k] <= row; ++k)
        file.print("{} {} {}\n", row + 1, matrix.indices()[k] + 1, matrix.values()[k]);
    }
    fmt::output_file(b.path()).print("%%MatrixMarket matrix array real general\n{} 1\n{}\n", matrix.rows(),
                                     fmt::join(right_side, "\n"));
  }

  const StoredProblem* problem;
  MemoryFile a;
  MemoryFile b;
};

struct Conditions {
  int workers = 0;
  /// On each process's address space; 0 for none.
  double cap_megabytes = 0;
  /// When the last worker is killed; 0 for never.
  double fatal_second = 0;
};

struct Run {
  double reading = 0;
  double setup = 0;
  double solve = 0;
  double iterations = 0;
  double workers_lost = 0;
  double coordinator_megabytes = 0;
  double worker_megabytes = 0;

  [[nodiscard]] double seconds() const { return reading + setup + solve; }
};

/// 0 for one that has been killed.
double peak_megabytes_of(const demos::WorkerProcess& worker) {
  std::ifstream status{fmt::format("/proc/{}/status", worker.process())};
  double kilobytes = 0;
  for (std::string word; status >> word;) {
    if (word == "VmHWM:") status >> kilobytes;
  }
  return kilobytes * 1024 / 1e6;
}

Run run_command(const Files& files, const std::filesystem::path& answer, const Conditions& conditions) {
  // The workers' logs would come between the table's rows.
  const int errors = dup(STDERR_FILENO);
  dup2(open("/dev/null", O_WRONLY), STDERR_FILENO);
  Words command;
  if (conditions.cap_megabytes > 0)
    command = {"prlimit", fmt::format("--as={:.0f}", 1e6 * conditions.cap_megabytes)};
  std::deque<demos::WorkerProcess> workers;
  Words addresses;
  while (std::ssize(workers) < conditions.workers)
    addresses.push_back(workers.emplace_back(command).address());
  dup2(errors, STDERR_FILENO);
  command.insert(command.end(),
                 {GABP_PROGRAM, "solve", files.a.path(), files.b.path(), "-o", answer, "--json", "--quiet"});
  command.push_back(workers.empty() ? fmt::format("--threads={}", cores)
                                    : fmt::format("--workers={}", fmt::join(addresses, ",")));

  const std::jthread killer{[&] {
    std::this_thread::sleep_for(std::chrono::duration<double>{conditions.fatal_second});
    if (conditions.fatal_second > 0) workers.back().signal(SIGKILL);
  }};
  const std::string output = output_of(command);
  const auto report = nlohmann::json::parse(output, nullptr, false);
  if (report.is_discarded()) throw Error{output};
  // No worker has been waited for yet, so the command is the only child that counts.
  Run run{report.at("read_seconds"), report.at("setup_seconds"), report.at("solve_seconds"),
          report.at("iterations"),   report.at("workers_lost"),  peak_megabytes(RUSAGE_CHILDREN)};
  for (const auto& worker : workers)
    run.worker_megabytes = std::max(run.worker_megabytes, peak_megabytes_of(worker));
  files.problem->load().verify(read_vector(answer), tolerance);
  std::filesystem::remove(answer);
  return run;
}

}  // namespace

void measure_capacity(Bench& bench) {
  bench.paragraph(fmt::format(
      "`gabp solve` on the Matrix Market file of poisson3d with about {} unknowns, and one-thread workers on "
      "loopback. Memory is each process's peak, and a cap is on its address space. Each row is a single run.",
      figure(8.0 * bench.unknowns)));
  bench.table({"Order", "Workers", "Cap, MB", "Workers lost", "Iterations", "Reading, s",
               "Set-up and solve, s", "Coordinator, MB", "Largest worker, MB", "Worker / one process"});
  for (const bool shuffled : {false, true}) {
    const StoredProblem problem{kind_named("poisson3d"), 8 * bench.unknowns, shuffled};
    const Files files{problem};
    double alone = 0;
    const auto measure = [&](const Conditions& conditions) {
      const Run run = median_of(1, [&] { return run_command(files, bench.folder / "x.npy", conditions); });
      if (conditions.workers == 0) alone = run.coordinator_megabytes;
      const auto unless_zero = [](double value) { return value > 0 ? figure(value) : ""; };
      bench.row({shuffled ? "shuffled" : "natural", figure(conditions.workers),
                 unless_zero(conditions.cap_megabytes), figure(run.workers_lost), figure(run.iterations),
                 figure(run.reading), figure(run.setup + run.solve), figure(run.coordinator_megabytes),
                 unless_zero(run.worker_megabytes), unless_zero(run.worker_megabytes / alone)});
      return run;
    };
    measure({});
    measure({4});
    // A worker's threads and libraries alone take this much, so a small system cannot be capped at half.
    const double cap = std::max(alone / 2, 400.0);
    const Run whole = measure({6, cap});
    measure({6, cap, whole.reading + whole.setup + whole.solve / 3});
  }
}

}  // namespace gabp::benchmark
