#include "demos/benchmark/bench.hpp"

#include <fmt/core.h>

#include <cmath>
#include <gabp/solver.hpp>

#include "demos/support/command_line.hpp"

namespace gabp::benchmark {

Trial try_solving(const Problem& problem, const Options& options) {
  const Stopwatch clock;
  Solver solver{problem.a, options};
  const double setup_seconds = clock.seconds();
  const Result result = solver.solve(problem.b);
  const Trial trial{result.method,
                    setup_seconds,
                    clock.seconds() - setup_seconds,
                    static_cast<double>(result.iterations),
                    static_cast<double>(result.actors),
                    static_cast<double>(result.messages),
                    static_cast<double>(result.bytes),
                    peak_megabytes(),
                    1e-6 * static_cast<double>(result.factor_bytes),
                    static_cast<double>(result.belief_messages)};
  demos::require_converged(result, "a system");
  problem.verify(result.x, options.tolerance);
  return trial;
}

Trial Bench::solve(const StoredProblem& problem, const Options& options) const {
  return median_of(repeats, [&] { return try_solving(problem.load(), options); });
}

void Bench::write(std::string_view text) {
  page_ += text;
  fmt::print("{}", text);
  std::fflush(stdout);
}

void Bench::paragraph(std::string_view text) {
  write(fmt::format("{}{}\n", page_.empty() ? "" : "\n", text));
}

void Bench::table(const std::vector<std::string>& columns) {
  write("\n");
  row(columns);
  row(std::vector<std::string>(columns.size(), "---"));
}

void Bench::row(const std::vector<std::string>& cells) {
  for (const std::string& cell : cells) write(fmt::format("| {} ", cell));
  write("|\n");
}

std::string cell(const Trial& trial) {
  return fmt::format("{} ({})", figure(trial.seconds()), trial.iterations);
}

std::string figure(double value) {
  if (std::abs(value) < 999.5 || !std::isfinite(value)) return fmt::format("{:.3g}", value);
  std::string digits = fmt::format("{:.0f}", std::abs(value));
  for (auto place = std::ssize(digits) - 3; place > 0; place -= 3) digits.insert(place, 1, ',');
  return value < 0 ? '-' + digits : digits;
}

}  // namespace gabp::benchmark
