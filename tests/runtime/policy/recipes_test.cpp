#include "tests/support/checks.hpp"

namespace gabp::testing::checks {
namespace {

struct Case {
  const char* parts;
  Matrix a;
  Options options{};
};

TEST_CASE("Every recipe solves the systems that it is chosen for, at the first attempt", "[actors]") {
  Random random{1};
  const Matrix small = systems::grid(20, 1);
  const Matrix windy = systems::grid(20, 1, 1);
  const Matrix network = systems::network(20'000, random);
  const Matrix tall = systems::rectangular(90, 60, random);
  Values signs(std::size_t{144} * 144, 1.0);
  signs[5000] = -1;
  const std::vector<Case> cases{
      {"tree plain none none csr double", systems::chain(50)},
      {"gabp plain none none csr double", systems::grid(5, 1), {.method = Method::gabp}},
      {"classical plain none none csr double", systems::grid(5, 1), {.method = Method::sor}},
      {"cg plain dilu none sell double", small},
      {"cg plain gauss-seidel none sell double",
       small,
       {.method = Method::krylov, .smoother = Smoother::gauss_seidel}},
      {"bicgstab plain dilu none sell double", windy},
      {"cg plain dilu aggregation sell double", systems::grid(30), {.method = Method::multilevel}},
      {"gcr plain dilu aggregation sell double", systems::grid(30, 0, 1), {.method = Method::multilevel}},
      {"cg plain dilu aggregation sell mixed", systems::grid(144), {.threads = 2}},
      {"gcr plain dilu aggregation sell mixed", systems::grid(144, 0, 1), {.threads = 2}},
      {"bicgstab plain dilu none sell mixed",
       systems::scaled(systems::grid(144, 1, 1), signs, Values(signs.size(), 1.0)),
       {.method = Method::krylov}},
      {"bicgstab eisenstat dilu none sell single", systems::grid(144, 1, 1)},
      {"cg eisenstat dilu none sell single", systems::grid(144, 1), {.rows_per_actor = 11'000}},
      {"cg eisenstat dilu none pipelined-tiles single", network, {.threads = 2}},
      {"cg eisenstat dilu none tiles single", network, {.rows_per_actor = 7'000}},
      {"bicgstab eisenstat gauss-seidel none pipelined-tiles single",
       systems::random_walk(30'000, random),
       {.threads = 2}},
      {"cg normal none none sell double", tall, {.method = Method::krylov}},
      {"cg normal jacobi none sell double", tall.transposed(), {.method = Method::krylov}},
      {"gabp augmented none none csr double",
       tall,
       {.method = Method::gabp, .ridge = 1e3, .rows_per_actor = 80}},
      {"elimination plain ldlt none cliques double", small, {.method = Method::direct}}};
  for (const Case& each : cases) {
    CAPTURE(each.parts);
    const Values b = systems::noise(each.a.rows(), random);
    const bool square = each.a.rows() == each.a.columns();
    const Result result = square ? solved(each.a, b, each.options) : solve(each.a, b, each.options);
    if (!square) CHECK(oracle::error(result.x, oracle::solve(each.a, b, each.options.ridge)) < 1e-5);
    CHECK(parts_of(result) == each.parts);
    CHECK_THAT(result.choice, !Catch::Contains("fell short"));
  }
}

TEST_CASE("An update reports what it ran: relaxation, or GCR once symmetry is lost", "[actors]") {
  Solver damped{systems::grid(70, 4)};
  REQUIRE(damped.solve(Values(4900, 1.0)).converged());
  damped.set_b(2500, 2);
  CHECK(damped.update().recipe.outer == "relaxation");

  const Matrix a = systems::grid(30);
  const Values b(900, 1.0);
  Solver solver{a, {.method = Method::multilevel}};
  CHECK(solver.solve(b).recipe.outer == "cg");
  solver.set_a(400, 401, -0.5);
  const Report report = solver.update();
  CHECK(parts_of(report) == "gcr plain dilu aggregation sell double");
  CHECK(report.setup_seconds == 0);
  CHECK(oracle::residual(systems::plus(a, {{400, 401, 0.5}}), b, solver.solution()) <= 1e-8);
}

}  // namespace
}  // namespace gabp::testing::checks
