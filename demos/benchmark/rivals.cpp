#include "demos/benchmark/rivals.hpp"

#include <fmt/core.h>

#include <cmath>
#include <sstream>

namespace gabp::benchmark {

std::vector<std::string> Rivals::iterative(bool one_level_first) {
  // The likely winners go first, as their time limits the others'.
  const auto order = one_level_first ? std::array{0, 1, 4, 3, 2} : std::array{4, 3, 1, 0, 2};
  std::vector<std::string> names(order.size());
  for (std::size_t k = 0; k < order.size(); ++k) names[k] = iterative_rivals[order[k]];
  const std::vector<std::string> found = run(names, cores);
  std::vector<std::string> cells(order.size());
  for (std::size_t k = 0; k < order.size(); ++k) cells[order[k]] = found[k];
  return cells;
}

std::vector<std::string> Rivals::direct() {
  const auto& [cholesky, lu, multifrontal] = direct_rivals;
  // A braced list runs in order.
  return {problem_->symmetric() ? run({cholesky}, 1)[0] : "", run({lu}, 1)[0], run({multifrontal}, cores)[0]};
}

std::vector<std::string> Rivals::run(const std::vector<std::string>& names, int ranks) {
  std::vector<std::string> cells;
  // A set-up that overruns can only be ended with its process, so the remaining rivals then need a new one.
  while (cells.size() < names.size()) {
    std::vector<std::string> command{"mpirun",
                                     "--allow-run-as-root",
                                     "--oversubscribe",
                                     "--mca",
                                     "btl",
                                     "self,vader",
                                     "--mca",
                                     "odls_base_sigkill_timeout",
                                     "0",
                                     "--bind-to",
                                     ranks == 1 ? "none" : "core:overload-allowed",
                                     "-x",
                                     fmt::format("OPENBLAS_NUM_THREADS={}", cores / ranks),
                                     "-n",
                                     std::to_string(ranks),
                                     "/usr/bin/python3",
                                     std::string{GABP_SOURCE_DIR} + "/demos/benchmark/petsc.py",
                                     problem_->path(),
                                     fmt::format("--tolerance={}", tolerance),
                                     fmt::format("--repeats={}", bench_->repeats),
                                     fmt::format("--limit={}", bench_->limit),
                                     fmt::format("--fastest={}", fastest_.value_or(bench_->limit))};
    const std::size_t first = cells.size();
    for (std::size_t k = first; k < names.size(); ++k) command.push_back(names[k]);
    const std::string output = output_of(command);

    double seconds = 0;
    std::istringstream lines{output};
    for (std::string line; std::getline(lines, line);) {
      std::istringstream words{line};
      std::string event;
      words >> event;
      if (event == "rival-started" && cells.size() < names.size()) {
        cells.emplace_back("failed");
        words >> seconds;
      } else if (event == "rival-solved" && cells.size() > first) {
        int iterations = 0;
        double setup_seconds = 0;
        words >> seconds >> iterations >> setup_seconds;
        finishes_.push_back({names[cells.size() - 1], seconds, setup_seconds});
        cells.back() = figure(seconds) + (iterations > 0 ? fmt::format(" ({})", iterations) : "");
        if (seconds <= fastest_.value_or(seconds)) fastest_name_ = names[cells.size() - 1];
        fastest_ = std::min(fastest_.value_or(seconds), seconds);
      } else if (cells.size() > first &&
                 (event == "rival-overran" || line.find("signal 14") != std::string::npos)) {
        cells.back() = "> " + figure(seconds);
      }
    }
    if (cells.size() == first)
      throw Error{"PETSc did not start; it needs python3-petsc4py-real and openmpi-bin:\n" + output};
  }
  return cells;
}

void summarise_ratios(Bench& bench, const std::vector<double>& ratios, std::string_view what) {
  if (ratios.empty()) return bench.paragraph("No rival solved any of these systems in time.");
  double logarithms = 0;
  for (const double ratio : ratios) logarithms += std::log(ratio);
  bench.paragraph(fmt::format("{}, on {} systems: geometric mean {:.2f}, worst {:.2f}.", what, ratios.size(),
                              std::exp(logarithms / static_cast<double>(ratios.size())),
                              *std::max_element(ratios.begin(), ratios.end())));
}

}  // namespace gabp::benchmark
