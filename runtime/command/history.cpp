#include "runtime/command/history.hpp"

#include <fmt/core.h>

#include <cmath>

namespace gabp::runtime::command {

void History::record(const Progress& progress) {
  if (solves_.empty() || !std::isfinite(progress.relative_residual)) return;
  std::vector<Progress>& steps = solves_.back();
  // A free run's last few updates may not add up to a further iteration.
  if (!steps.empty() && steps.back().iteration == progress.iteration) steps.pop_back();
  steps.push_back(progress);
}

void History::end_solve(const Report& report) {
  const std::vector<Progress>& steps = solves_.back();
  if (!steps.empty() && steps.back().iteration >= report.iterations) return;
  const double seconds = std::fmax(report.solve_seconds, steps.empty() ? 0 : steps.back().seconds);
  record({report.iterations, seconds, report.relative_residual, report.messages});
}

std::string History::csv() const {
  const bool several = solves_.size() > 1;
  std::string text = fmt::format("iteration,seconds,residual,messages{}\n", several ? ",column" : "");
  for (std::size_t column = 0; column < solves_.size(); ++column) {
    const std::string ending = several ? fmt::format(",{}\n", column + 1) : "\n";
    for (const Progress& step : solves_[column]) {
      text += fmt::format("{},{:.6f},{},{}{}", step.iteration, step.seconds, step.relative_residual,
                          step.messages, ending);
    }
  }
  return text;
}

}  // namespace gabp::runtime::command
