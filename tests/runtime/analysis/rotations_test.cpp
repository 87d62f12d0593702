#include "runtime/analysis/rotations.hpp"

#include "nodes/support/sums.hpp"
#include "tests/support/checks.hpp"

namespace gabp::testing::checks {
namespace {

TEST_CASE("The energy of rotations is A's, and the true coordinates have none") {
  Random random{1};
  Values coordinates;
  const Matrix a = systems::truss(5, 10, random, coordinates);
  const Matrix energy = runtime::energy_of_rotations(a);
  const Values y = systems::noise(a.rows(), random);
  double expected = 0;
  for (const auto& rotation : runtime::rotations_of(y))
    expected += nodes::dot(rotation, a.multiply(rotation));
  CHECK(nodes::dot(y, energy.multiply(y)) == Approx(expected).epsilon(1e-12));
  for (const double force : energy.multiply(coordinates)) CHECK(std::abs(force) < 1e-11);
}

TEST_CASE("Multilevel finds the rotations of stiff lumps in a soft solid", "[methods]") {
  constexpr Index side = 16;
  Random random{2};
  Values coordinates;
  std::vector<Triplet> wall;
  for (Index row = 0; row < 3 * side * side; ++row) wall.push_back({row, row, 1});
  const Matrix a = systems::plus(systems::truss(side, 1e5, random, coordinates), wall);
  const Values b = systems::noise(a.rows(), random);
  const Result found = solved(a, b, {.method = Method::multilevel, .threads = 2});
  CHECK(found.recipe.coarsening == "smoothed-aggregation");
  CHECK_THAT(found.choice, !Catch::Contains("after"));

  Options hinted{.method = Method::multilevel, .threads = 2};
  hinted.coordinates.resize(3);
  for (std::size_t k = 0; k < coordinates.size(); ++k) hinted.coordinates[k % 3].push_back(coordinates[k]);
  CHECK(found.iterations < 2 * solved(a, b, hinted).iterations);
}

}  // namespace
}  // namespace gabp::testing::checks
