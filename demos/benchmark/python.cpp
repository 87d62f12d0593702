#include <fmt/format.h>

#include <algorithm>

#include "demos/benchmark/bench.hpp"

namespace gabp::benchmark {
namespace {

struct Timing {
  double seconds;
  double hand_over;
};

std::optional<double> number_after(const std::string& output, std::string_view word) {
  const std::size_t place = output.find(word);
  return place == std::string::npos ? std::nullopt
                                    : std::optional{std::stod(output.substr(place + word.size()))};
}

/// A cell of the table. `timing` gets the median run, if there is one.
std::string time_in_python(const Bench& bench, const char* solver, const StoredProblem& problem,
                           Timing& timing) {
  std::vector<Timing> runs;
  while (std::ssize(runs) < bench.repeats) {
    const std::string output = output_of_script("python_rivals.py", solver, problem, bench.limit);
    if (output.find("started") == std::string::npos) return "not installed";
    if (output.find("failed") != std::string::npos || output.find("Traceback") != std::string::npos)
      return "failed";
    const std::optional<double> seconds = number_after(output, "seconds ");
    if (!seconds) return "> " + figure(bench.limit);
    runs.push_back({*seconds, number_after(output, "hand-over ").value_or(0)});
  }
  std::ranges::sort(runs, {}, &Timing::seconds);
  timing = runs[runs.size() / 2];
  return figure(timing.seconds);
}

}  // namespace

std::string output_of_script(const char* script, const std::vector<std::string>& arguments) {
  const std::filesystem::path build = std::filesystem::path{GABP_PROGRAM}.parent_path();
  const std::filesystem::path python = build / "rivals/bin/python";
  std::vector<std::string> command{"env", "PYTHONPATH=" + (build / "python").string(),
                                   exists(python) ? python : "/usr/bin/python3", "-B",
                                   std::string{GABP_SOURCE_DIR} + "/demos/benchmark/" + script};
  command.insert(command.end(), arguments.begin(), arguments.end());
  return output_of(command);
}

std::string output_of_script(const char* script, const char* solver, const StoredProblem& problem,
                             double limit) {
  return output_of_script(script, {solver, problem.path(), fmt::to_string(tolerance), fmt::to_string(limit)});
}

void measure_python(Bench& bench) {
  bench.paragraph(
      fmt::format("Seconds from a SciPy CSR matrix of about {} unknowns to x, each in a new process. PyAMG "
                  "is its classical hierarchy with CG, or BiCGStab if A is not symmetric.",
                  figure(bench.unknowns)));
  std::vector<std::vector<std::string>> rows{
      {"Solver"}, {"gabp"}, {"PyAMG"}, {"spsolve"}, {"gabp's hand-over, % of its set-up and solve"}};
  for (const Kind* kind : bench.systems) {
    const StoredProblem problem{*kind, bench.unknowns};
    rows[0].emplace_back(kind->name);
    Timing ours{};
    Timing theirs{};
    for (std::size_t k = 1; k < 4; ++k)
      rows[k].push_back(time_in_python(bench, rows[k][0].c_str(), problem, k == 1 ? ours : theirs));
    rows[4].push_back(ours.seconds > 0 ? figure(100 * ours.hand_over / (ours.seconds - ours.hand_over)) : "");
  }
  bench.table(rows[0]);
  for (std::size_t k = 1; k < rows.size(); ++k) bench.row(rows[k]);
}

}  // namespace gabp::benchmark
