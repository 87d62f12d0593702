#include "tests/support/checks.hpp"

namespace gabp::testing::checks {
namespace {

std::int64_t iterations(const Matrix& a, Options options, const char* preconditioner) {
  Random random{1};
  const Values x = systems::noise(a.rows(), random);
  options.method = Method::multilevel;
  options.tolerance = 1e-10;
  const Result result = solved(a, a.multiply(x), options);
  CHECK(result.recipe.preconditioner == preconditioner);
  CHECK(oracle::error(result.x, x) < 1e-5);
  return result.iterations;
}

TEST_CASE("A saddle point's iterations hardly grow with its size or its actors", "[actors]") {
  const bool viscous = GENERATE(true, false);
  CAPTURE(viscous);
  const char* preconditioner = viscous ? "schur-diagonal" : "schur-product";
  const std::int64_t few = iterations(systems::flow(16, viscous), {}, preconditioner);
  CHECK(few <= 45);
  const Matrix a = systems::flow(48, viscous);
  CHECK(iterations(a, {}, preconditioner) <= few + 20);
  CHECK(iterations(a, {.rows_per_actor = 1500}, preconditioner) <= few + 25);
}

TEST_CASE("Fixing one pressure of an enclosed flow costs a few iterations at most") {
  const Matrix fixed = systems::flow(48, true);
  // The pressure that the faces around the first cell lack.
  std::vector<Triplet> entries = systems::entries_of(fixed);
  for (const Index face : {0, 48 * 47})
    entries.insert(entries.end(), {{face, fixed.rows(), -1}, {fixed.rows(), face, -1}});
  const Matrix floating = Matrix::from_triplets(fixed.rows() + 1, fixed.rows() + 1, entries);
  Random random{3};
  Values b = systems::noise(2 * 48 * 47, random);
  b.resize(fixed.rows(), 0.0);
  const Result pinned = solved(fixed, b, {.method = Method::multilevel});
  b.push_back(0);
  const Result free = solved(floating, b, {.method = Method::multilevel});
  CHECK(free.recipe.preconditioner == "schur-diagonal");
  CHECK_THAT(free.warning, Catch::Contains("singular"));
  CHECK(pinned.iterations <= free.iterations + 5);
}

TEST_CASE("A saddle point may be negated, shuffled, stabilised, or on workers") {
  Random random{2};
  const Matrix a = systems::flow(24, true);
  std::vector<Triplet> stabilisation;
  for (Index row = 2 * 24 * 23; row < a.rows(); ++row) stabilisation.push_back({row, row, -0.01});
  CHECK(iterations(systems::scaled(a, -1e6), {}, "schur-diagonal") <= 55);
  CHECK(iterations(systems::shuffled(a, random), {.rows_per_actor = 600}, "schur-diagonal") <= 60);
  CHECK(iterations(systems::plus(a, stabilisation), {}, "schur-diagonal") <= 55);
  CHECK(iterations(a, {.local_workers = 3}, "schur-diagonal") <= 60);
  CHECK(iterations(systems::flow(24, false), {.local_workers = 3}, "schur-product") <= 40);
}

}  // namespace
}  // namespace gabp::testing::checks
