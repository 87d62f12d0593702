#include <fmt/core.h>

#include <sstream>

#include "demos/benchmark/peers.hpp"

namespace gabp::benchmark {

std::array<PeerTrial, petsc_peers.size()> try_petsc(const Bench& bench, const Kind& kind,
                                                    const StoredProblem& problem) {
  // The likely winners go first, as their time limits the others'.
  const auto order = kind.one_level ? std::array{0, 1, 3, 2} : std::array{3, 2, 1, 0};
  std::array<PeerTrial, petsc_peers.size()> trials{};
  double fastest = bench.limit;
  // A set-up that overruns can only be ended with its process, so the remaining peers then need a new one.
  for (std::size_t next = 0; next < order.size();) {
    std::vector<std::string> command{"mpirun",
                                     "--allow-run-as-root",
                                     "--oversubscribe",
                                     "--mca",
                                     "btl",
                                     "self,vader",
                                     "--mca",
                                     "odls_base_sigkill_timeout",
                                     "0",
                                     "-n",
                                     std::to_string(cores),
                                     "/usr/bin/python3",
                                     std::string{GABP_SOURCE_DIR} + "/demos/benchmark/petsc.py",
                                     problem.path(),
                                     kind.symmetric ? "--method=cg" : "--method=bcgs",
                                     fmt::format("--tolerance={}", tolerance),
                                     fmt::format("--repeats={}", bench.repeats),
                                     fmt::format("--limit={}", bench.limit),
                                     fmt::format("--fastest={}", fastest)};
    for (std::size_t k = next; k < order.size(); ++k) command.emplace_back(petsc_peers[order[k]]);
    const std::string output = output_of(command);

    PeerTrial* running = nullptr;
    const std::size_t first = next;
    std::istringstream lines{output};
    for (std::string line; std::getline(lines, line);) {
      std::istringstream words{line};
      std::string event;
      words >> event;
      if (event == "peer-started" && next < order.size()) {
        running = &trials[order[next++]];
        words >> running->seconds;
      } else if (event == "peer-solved" && running != nullptr) {
        words >> running->seconds >> running->iterations;
        running->ending = Ending::finished;
        fastest = std::min(fastest, running->seconds);
      } else if (running != nullptr &&
                 (event == "peer-overran" || line.find("signal 14") != std::string::npos)) {
        running->ending = Ending::out_of_time;
      }
    }
    if (next == first)
      throw Error{"PETSc did not start; it needs python3-petsc4py-real and openmpi-bin:\n" + output};
  }
  return trials;
}

}  // namespace gabp::benchmark
