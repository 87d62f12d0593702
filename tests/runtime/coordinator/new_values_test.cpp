#include "tests/runtime/coordinator/open_solver.hpp"

namespace gabp::testing::checks {
namespace {

/// Each edge's weight times a factor that depends on its two ends, and each row's sum as it was.
Matrix reweighted(const Matrix& a, double spread, Random& random, int dropped_one_in = 0) {
  const Values noise = systems::noise(a.rows(), random);
  std::vector<Triplet> entries;
  for (const auto& [row, column, value] : systems::entries_of(a)) {
    const bool dropped = dropped_one_in > 0 && (row + column) % dropped_one_in == 0;
    const double factor = row == column ? 1
                          : dropped     ? 0
                                        : std::pow(spread, std::sin(99 * (noise[row] + noise[column])));
    entries.insert(entries.end(), {{row, column, factor * value}, {row, row, (1 - factor) * value}});
  }
  return Matrix::from_triplets(a.rows(), a.rows(), entries);
}

}  // namespace

TEST_CASE("New values keep the actors under every iterative method, even where some are zero", "[actors]") {
  Random random{1};
  const auto [name, a, options] = GENERATE_REF(table<std::string, Matrix, Options>({
      {"krylov", systems::grid(30, 0.3), {.method = Method::krylov, .rows_per_actor = 200}},
      {"nonsymmetric", systems::grid(30, 0.3, 0.5), {.method = Method::krylov, .rows_per_actor = 200}},
      {"band", systems::plus(systems::chain(9000), {{0, 0, 1}}), {.method = Method::multilevel}},
      {"single precision", systems::grid(150, 0.5), {.method = Method::krylov}},
      {"multilevel", systems::grid(60), {.method = Method::multilevel, .rows_per_actor = 1000}},
      {"convection", systems::grid(60, 0, 0.5), {.method = Method::multilevel, .rows_per_actor = 1000}},
      {"smoothed", systems::grid(40), {.method = Method::multilevel, .block_size = 1}},
      {"blocks", systems::grid(40), {.method = Method::multilevel, .rows_per_actor = 800, .block_size = 2}},
      {"lone variables", systems::grid(8, 1), {.method = Method::gabp}},
      {"sweeps", systems::grid(8, 1), {.method = Method::gabp, .schedule = Schedule::serial}},
      {"jacobi", systems::grid(8, 1, 0.5), {.method = Method::jacobi}},
  }));
  CAPTURE(name);
  OpenSolver solver{a, options};
  const Values b = systems::noise(a.rows(), random);
  solver.solve(a, b);
  const runtime::Job* job = solver.job();
  for (int step = 1; step <= 3; ++step) {
    const Matrix next = reweighted(a, 1.3, random, step == 3 && name != "band" ? 41 : 0);
    solver.selector.set_matrix(next);
    const Report report = solver.solve(next, b);
    CHECK(solver.job() == job);
    CHECK(solver.job()->loads() == step);
    // The count of a free run depends on the threads' timing.
    if (step < 3 && report.schedule != Schedule::async)
      CHECK(report.iterations <= 1.2 * solve(next, b, options).iterations + 2);
  }
}

TEST_CASE("A hierarchy that is loaded with the values it was made for takes the same cycles", "[actors]") {
  Random random{2};
  const Matrix a = GENERATE_REF(systems::rough(70, random), systems::grid(70), systems::grid(70, 0, 0.5),
                                systems::flow(20, true));
  const Values b = systems::noise(a.rows(), random);
  Solver solver{a, {.method = Method::multilevel, .rows_per_actor = 1500}};
  const Result first = solver.solve(b);
  // The third Galerkin product is the first that follows a map.
  for (int step = 0; step < 2; ++step) {
    solver.set_matrix(a);
    const Result again = solver.solve(b);
    CHECK(again.levels == first.levels);
    CHECK(again.iterations == first.iterations);
    CHECK(oracle::error(again.x, first.x) < 1e-8);
  }
}

TEST_CASE("Aggregates stay until they no longer serve", "[actors]") {
  Random random{3};
  const Matrix a = systems::grid(70);
  const Options options{.method = Method::multilevel};
  const Values b = systems::noise(a.rows(), random);
  OpenSolver solver{a, options};
  solver.solve(a, b);
  const Matrix rough = reweighted(a, 300, random);
  const std::int64_t fresh = solve(rough, b, options).iterations;
  solver.selector.set_matrix(rough);
  CHECK(solver.solve(rough, b).iterations > fresh + 5);
  solver.selector.set_matrix(rough);
  CHECK(solver.solve(rough, b).iterations <= fresh + 1);
}

TEST_CASE("A new entry, or a loss of symmetry, gets new actors", "[actors]") {
  Random random{4};
  const Matrix a = systems::grid(20, 0.3);
  const Matrix next = systems::plus(
      a, GENERATE(std::vector<Triplet>{{0, 399, -0.1}, {399, 0, -0.1}}, std::vector<Triplet>{{0, 1, 0.5}}));
  const Values b = systems::noise(a.rows(), random);
  OpenSolver solver{a, {.method = Method::krylov}};
  solver.solve(a, b);
  solver.selector.set_matrix(next);
  solver.solve(next, b);
  CHECK(solver.job()->loads() == 0);
}

TEST_CASE("Workers take new values, and forget the edits before them", "[cluster]") {
  Random random{5};
  const Matrix a = systems::grid(40, 0.2);
  const Values b = systems::noise(a.rows(), random);
  const Method method = GENERATE(Method::multilevel, Method::gabp);
  OpenSolver solver{a, {.method = method, .rows_per_actor = 400, .local_workers = 2}};
  solver.solve(a, b);
  solver.model.set_entry(7, 7, a.at(7, 7) + 1);
  solver.solve(systems::plus(a, {{7, 7, 1}}), b);
  const Matrix next = reweighted(a, 1.3, random);
  solver.selector.set_matrix(next);
  solver.solve(next, b);
  CHECK(solver.job()->loads() == 1);
}

}  // namespace gabp::testing::checks
