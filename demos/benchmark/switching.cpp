#include <fmt/format.h>

#include "demos/benchmark/rivals.hpp"

namespace gabp::benchmark {

void measure_switching(Bench& bench) {
  bench.paragraph(
      "A transposed solve's time over a plain one's, for each method that converges on a nonsymmetric "
      "matrix; then the time of `gabp.linalg` over SciPy's, where that factors within the limit.");
  bench.table({"System", "direct", "krylov", "multilevel", "`splu`", "Its `solve`"});
  for_each_field_system(bench, [&](const std::string& name, const StoredProblem& problem) {
    const std::string output = output_of_script("switching.py", "gabp", problem, bench.limit);
    if (output.find("Traceback") != std::string::npos) throw Error{output};
    std::vector<std::string> cells{name};
    for (const char* measurement : {"direct", "krylov", "multilevel", "splu", "solve"}) {
      const std::string label = fmt::format("ratio {} ", measurement);
      const std::size_t place = output.find(label);
      cells.push_back(place == std::string::npos
                          ? ""
                          : fmt::format("{:.2f}", std::stod(output.substr(place + label.size()))));
    }
    bench.row(cells);
  });
}

}  // namespace gabp::benchmark
