#include "runtime/analysis/points.hpp"

#include "tests/support/checks.hpp"

namespace gabp::testing::checks {
namespace {

using Catch::Contains;

TEST_CASE("A point's unknowns are found from the pattern, and a scalar mesh has none", "[policy]") {
  Random random{1};
  const auto points = [](const Matrix& a, const Options& options = {}) {
    const runtime::Points found = runtime::points_of(runtime::MatrixSource{a}, options);
    return std::pair{found.size, found.dense};
  };
  CHECK(points(systems::elasticity(12)) == std::pair{2, true});
  CHECK(points(systems::with_points(systems::grid(10), 5, Symmetry::symmetric, random)) ==
        std::pair{5, true});
  CHECK(points(systems::grid(30)) == std::pair{1, false});
  CHECK(points(systems::grid(30), {.block_size = 3}) == std::pair{3, false});
  CHECK(points(systems::distorted_mesh(30, random)) == std::pair{1, false});
}

TEST_CASE("The sweep over points does not mind how a point's unknowns are mixed", "[actors]") {
  const Index size = GENERATE(2, 3, 4, 5, 6);
  const Symmetry symmetry = GENERATE(Symmetry::symmetric, Symmetry::nonsymmetric);
  CAPTURE(size, symmetry);
  Random random{2};
  const Matrix a = systems::with_points(systems::grid(13, 0.5), size, symmetry, random);
  const Values x = systems::noise(a.rows(), random);
  const auto iterations = [&](Options options, const char* storage) {
    options.method = Method::krylov;
    const Result result = solved(a, a.multiply(x), options);
    CHECK(result.recipe.storage == storage);
    CHECK(oracle::error(result.x, x) < 1e-5);
    return result.iterations;
  };
  const std::int64_t by_points = iterations({}, "blocks");
  CHECK(by_points <= 12);
  CHECK(by_points < iterations({.block_size = 1}, "sell"));
  CHECK(by_points <= iterations({.smoother = Smoother::gauss_seidel}, "blocks"));
  CHECK(iterations({.rows_per_actor = 60 * size + 1}, "blocks") <= 2 * by_points);
}

TEST_CASE("Changes to a matrix in blocks are followed with no new set-up", "[actors]") {
  Random random{3};
  const Matrix a = systems::with_points(systems::grid(40, 4), 3, Symmetry::symmetric, random);
  Values b = systems::noise(a.rows(), random);
  Solver solver{a, {.method = Method::krylov, .rows_per_actor = 2502}};
  REQUIRE(solver.solve(b).recipe.storage == "blocks");
  solver.set_a(2499, 2499, a.at(2499, 2499) + 3);
  const Report report = solver.update();
  CHECK(report.converged());
  CHECK(report.setup_seconds == 0);
  CHECK(oracle::residual(systems::plus(a, {{2499, 2499, 3}}), b, solver.solution()) <= 1e-8);
}

TEST_CASE("GaBP between points is exact on a chain of them, where single variables diverge", "[actors]") {
  const Symmetry symmetry = GENERATE(Symmetry::symmetric, Symmetry::nonsymmetric);
  Random random{4};
  const Matrix a = systems::with_points(systems::chain(40), 3, symmetry, random);
  const Values b = systems::noise(a.rows(), random);
  const Result result =
      solved(a, b, {.method = Method::gabp, .tolerance = 1e-12, .schedule = Schedule::parallel});
  CHECK(result.actors == 40);
  CHECK(result.iterations <= 40);
  CHECK_THAT(result.choice, Contains("points of 3 unknowns"));
  CHECK(oracle::error(result.x, oracle::solve(a, b)) < 1e-9);
  CHECK_FALSE(solve(a, b, {.method = Method::gabp, .max_iterations = 300, .block_size = 1}).converged());
}

TEST_CASE("GaBP between points solves a loopy mesh under every schedule, on threads and workers") {
  Random random{5};
  const Matrix a = systems::with_points(systems::grid(8, 1, 0.5), 2, Symmetry::nonsymmetric, random);
  const Values b = systems::noise(a.rows(), random);
  for (Options options : std::vector<Options>{{},
                                              {.schedule = Schedule::serial, .rows_per_actor = 25},
                                              {.schedule = Schedule::parallel, .damping = 0.3},
                                              {.acceleration = Acceleration::anderson},
                                              {.local_workers = 2}}) {
    options.method = Method::gabp;
    options.block_size = 2;
    const Result result = solved(a, b, options);
    CHECK_THAT(result.choice, Contains("points of 2 unknowns"));
    CHECK(oracle::error(result.x, oracle::solve(a, b)) < 1e-6);
  }
  CHECK(solve(a, b, {.method = Method::gabp, .max_iterations = 2, .messages = Messages::broadcast}).actors ==
        128);
  CHECK_THROWS_WITH((Solver{a, {.method = Method::gabp, .messages = Messages::broadcast, .block_size = 2}}),
                    Contains("--block-size must be 1"));
}

}  // namespace
}  // namespace gabp::testing::checks
