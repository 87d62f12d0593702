#include <fmt/format.h>

#include <sstream>

#include "demos/benchmark/bench.hpp"

namespace gabp::benchmark {

void measure_gaussian(Bench& bench) {
  bench.paragraph("From Python, with no options but `method=\"direct\"` for the samples.");
  bench.table({"Work", "Measured", "Compared"});
  const auto share = [&](int part, int least) { return std::max(bench.unknowns / part, least); };
  for (const auto& [name, size] : {std::pair{"field", bench.unknowns},
                                   {"samples", share(25, 100)},
                                   {"path", share(100, 100)},
                                   {"pose_graph", share(1000, 50)},
                                   {"pose_graph", share(200, 100)}}) {
    const std::string output = output_of_script("gaussian.py", {name, fmt::to_string(size)});
    if (!output.starts_with("row|") || output.find("Traceback") != std::string::npos) throw Error{output};
    std::istringstream lines{output};
    for (std::string line; std::getline(lines, line);) {
      if (!line.starts_with("row|")) continue;
      std::istringstream words{line.substr(line.find('|') + 1)};
      std::vector<std::string> cells;
      for (std::string cell; std::getline(words, cell, '|');) cells.push_back(cell);
      bench.row(cells);
    }
  }
}

}  // namespace gabp::benchmark
