#include <fmt/core.h>

#include "demos/benchmark/bench.hpp"
#include "demos/benchmark/structures.hpp"

namespace gabp::benchmark {

void measure_structures(Bench& bench) {
  bench.paragraph(
      fmt::format("Seconds for set-up and solve on {} threads, with iterations in brackets.", cores));
  bench.table({"System", "Unknowns", "No flags", "`--method multilevel`", "With `--coordinates` too",
               "No flags, four times the size", "Ratio"});
  using Locator = Coordinates (*)(int unknowns);
  const std::initializer_list<std::pair<const char*, Locator>> systems{{"beam", beam_coordinates},
                                                                       {"sheet", sheet_coordinates},
                                                                       {"matern", matern_coordinates},
                                                                       {"stokes", nullptr}};
  const int unknowns = bench.unknowns / 4;
  for (const auto& [name, locate] : systems) {
    const StoredProblem problem{kind_named(name), unknowns};
    const Trial plain = bench.solve(problem, {.threads = cores});
    Options options{.method = Method::multilevel, .threads = cores};
    const Trial levels = bench.solve(problem, options);
    if (locate != nullptr) options.coordinates = locate(unknowns);
    const std::string hinted = locate == nullptr ? "" : cell(bench.solve(problem, options));
    const Trial large = bench.solve({kind_named(name), 4 * unknowns}, {.threads = cores});
    bench.row({name, figure(problem.rows()), cell(plain), cell(levels), hinted, cell(large),
               figure(large.seconds() / plain.seconds())});
  }

  bench.paragraph("Bodies of several materials under `--method multilevel`.");
  bench.table({"System", "Unknowns", "b", "Without coordinates", "With them"});
  const int body_unknowns = bench.unknowns / 6;
  for (const char* name : {"composite", "inclusions"}) {
    const StoredProblem problem{kind_named(name), body_unknowns};
    for (const bool uniform : {false, true}) {
      const auto solve_with = [&](const Coordinates& coordinates) {
        Options options{.method = Method::multilevel, .threads = cores};
        options.coordinates = coordinates;
        return cell(median_of(bench.repeats, [&] {
          Problem loaded = problem.load();
          loaded.b = uniform ? std::vector<double>(loaded.b.size(), 1) : loaded.a.multiply(loaded.b);
          return try_solving(loaded, options);
        }));
      };
      bench.row({name, figure(problem.rows()), uniform ? "A uniform load" : "A times a random vector",
                 solve_with({}), solve_with(body_coordinates(body_unknowns))});
    }
  }
}

}  // namespace gabp::benchmark
