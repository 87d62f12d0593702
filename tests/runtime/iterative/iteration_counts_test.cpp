#include "tests/support/checks.hpp"

namespace gabp::testing::checks {
namespace {

std::int64_t cycles_for(const Matrix& a, Index actors) {
  Random random{2};
  const Result result = solved(a, systems::noise(a.rows(), random),
                               {.method = Method::multilevel, .rows_per_actor = a.rows() / actors});
  CHECK(result.recipe.coarsening == "aggregation");
  CHECK_THAT(result.choice, !Catch::Contains("fell short"));
  CHECK(result.levels > 1);
  CHECK(result.actors == actors);
  return result.iterations;
}

TEST_CASE("Multilevel's iterations hardly grow with the size, the actors or disorder", "[actors]") {
  const double wind = GENERATE(0.0, 0.5);
  CAPTURE(wind);
  Random random{7};
  const Matrix large = systems::grid(96, 0, wind);
  const std::int64_t few = cycles_for(systems::grid(32, 0, wind), 1);
  // One level would need three times as many on a side three times as long.
  const std::int64_t allowed = few * 3 / 2 + 2;
  CHECK(cycles_for(large, 1) <= allowed);
  CHECK(cycles_for(large, 8) <= allowed);
  CHECK(cycles_for(systems::shuffled(large, random), 4) <= allowed);
}

TEST_CASE("A preconditioner in single precision still gives an answer in double", "[actors]") {
  const auto [shift, wind] = GENERATE(std::pair{0.0, 0.0}, std::pair{1.0, 0.5});
  Random random{8};
  const Matrix a = systems::grid(144, shift, wind);
  REQUIRE(a.nonzeros() > 100'000);
  const Result result =
      solved(a, systems::noise(a.rows(), random),
             {.method = wind == 0 ? Method::multilevel : Method::krylov, .tolerance = 1e-12, .threads = 2});
  CHECK(parts_of(result) ==
        (wind == 0 ? "cg plain dilu aggregation sell mixed" : "bicgstab eisenstat dilu none sell single"));
  CHECK(result.iterations < 50);
}

TEST_CASE("A large random graph takes no more iterations on a few actors than on one", "[methods]") {
  Random random{15};
  const Index rows = 120'000;
  const Matrix a = systems::network(rows, random);
  const Values b = systems::noise(rows, random);
  const std::int64_t alone = solved(a, b, {.threads = 1}).iterations;
  CHECK(alone < 15);
  for (const int threads : {2, 3, 6}) {
    const Result result = solved(a, b, {.threads = threads});
    CHECK(parts_of(result) == (threads < 6 ? "cg eisenstat dilu none pipelined-tiles single"
                                           : "cg eisenstat dilu none tiles single"));
    CHECK(result.iterations <= (threads < 6 ? alone + 1 : 29));
  }
}

TEST_CASE("A random walk with hubs is solved in few steps, and followed when it changes", "[methods]") {
  Random random{16};
  const Index rows = 120'000;
  const Matrix a = systems::random_walk(rows, random);
  Values b = systems::noise(rows, random);
  // The first two pipeline the matrix as it is; the last lays it out with mirrors.
  for (const Options& options :
       {Options{.threads = 2}, Options{.threads = 7}, Options{.rows_per_actor = 50'000}}) {
    const Result result = solved(a, b, options);
    CHECK(result.recipe.outer == "bicgstab");
    CHECK(result.recipe.storage == (options.rows_per_actor == 0 ? "pipelined-tiles" : "sell"));
    CHECK(result.iterations < 12);
  }

  Solver solver{a, {.threads = 2}};
  REQUIRE(solver.solve(b).converged());
  solver.set_b(7, b[7] = 50);
  CHECK(solver.update().converged());
  CHECK(oracle::residual(a, b, solver.solution()) <= 1.01e-8);
  solver.set_a(7, 99'000, a.at(7, 99'000) - 0.1);
  CHECK(solver.update().converged());
  CHECK(oracle::residual(systems::plus(a, {{7, 99'000, -0.1}}), b, solver.solution()) <= 1.01e-8);
}

TEST_CASE("Multilevel stays fast on finite elements and on rough coefficients, on many actors too",
          "[methods]") {
  Random random{17};
  const Matrix elastic = systems::elasticity(60);
  const std::int64_t elastic_alone = cycles_for(elastic, 1);
  CHECK(elastic_alone < 28);
  CHECK(cycles_for(elastic, 2) <= elastic_alone + 3);
  CHECK(cycles_for(systems::distorted_mesh(80, random), 2) < 45);
  const Matrix rough = systems::rough(400, random);
  CHECK(cycles_for(rough, 16) <= cycles_for(rough, 1) + 4);
}

TEST_CASE("Coarse levels of a strongly anisotropic mesh are not too stiff", "[actors]") {
  const Index side = 96;
  std::vector<Triplet> weakening;
  for (Index row = 0; row < side * side; ++row) {
    weakening.push_back({row, row, -2 * 0.999});
    if (row >= side) weakening.insert(weakening.end(), {{row, row - side, 0.999}, {row - side, row, 0.999}});
  }
  // Plain sums of entries need about twice as many.
  CHECK(cycles_for(systems::plus(systems::grid(side), weakening), 2) <= 8);
}

}  // namespace
}  // namespace gabp::testing::checks
