#include <numbers>
#include <numeric>

#include "tests/support/checks.hpp"

namespace gabp::testing::checks {
namespace {

using Catch::Contains;

std::vector<Index> first_rows(Index count) {
  std::vector<Index> rows(count);
  std::iota(rows.begin(), rows.end(), 0);
  return rows;
}

/// Of the grid's Laplacian, whose eigenvectors are sines.
double grid_variance(Index side, double shift, Index row) {
  const double step = std::numbers::pi / (side + 1);
  const Index across = row % side + 1;
  const Index down = row / side + 1;
  double sum = 0;
  for (int j = 1; j <= side; ++j) {
    for (int k = 1; k <= side; ++k) {
      const double part = 2 * std::sin(across * j * step) * std::sin(down * k * step) / (side + 1);
      sum += part * part / (shift + 4 - 2 * std::cos(j * step) - 2 * std::cos(k * step));
    }
  }
  return sum;
}

TEST_CASE("Few variances take a solve or a path each, and many take one inversion", "[actors]") {
  constexpr Index side = 70;
  const Method method = GENERATE(Method::multilevel, Method::direct);
  Solver solver{systems::grid(side, 0.1), {.method = method}};
  const Variances one = solver.variances({.rows = {777}});
  CHECK_THAT(one.note, Contains(method == Method::direct ? "along paths" : "one solve for each"));
  CHECK(one.values.at(0) == Approx(grid_variance(side, 0.1, 777)).epsilon(1e-7));
  const Variances many = solver.variances({.rows = first_rows(side * side - 1)});
  CHECK_THAT(many.note, Contains("on a junction tree"));
  CHECK(many.values.at(2345) == Approx(grid_variance(side, 0.1, 2345)).epsilon(1e-10));
}

TEST_CASE("Many small questions come to pay for an inversion", "[actors]") {
  Solver solver{systems::grid(20, 0.1), {.method = Method::direct}};
  Index row = 0;
  while (row < 400 && Contains("along paths").match(solver.variances({.rows = {row}}).note)) ++row;
  CHECK((row > 1 && row < 100));
}

TEST_CASE("What has been found is kept until A changes", "[actors]") {
  const Matrix a = systems::grid(6, 0.5);
  std::atomic<bool> interrupt = false;
  Solver solver{a, {.method = Method::direct, .interrupt = &interrupt}};
  const Values all = solver.variances().values;
  // Any work would now be cancelled.
  interrupt = true;
  solver.set_b(3, 1);
  CHECK(solver.variances({.rows = {9}}).values == Values{all.at(9)});
  solver.set_a(9, 9, a.at(9, 9) + 1);
  CHECK(solver.variances().status == Status::cancelled);
  interrupt = false;
  CHECK(oracle::error(solver.variances().values, oracle::inverse_diagonal(systems::plus(a, {{9, 9, 1}}))) <
        1e-12);
}

TEST_CASE("Combinations, patterns and blocks agree with the dense inverse", "[actors]") {
  Random random{3};
  const Matrix a = systems::dominant(45, GENERATE(Symmetry::symmetric, Symmetry::nonsymmetric), random);
  const std::vector<Values> inverse = oracle::inverse(a);
  Solver solver{a, {.method = GENERATE(Method::direct, Method::krylov)}};
  // A short combination, an empty one, and one that is too long for its pairs to be listed.
  const Matrix p = systems::plus(systems::dense({Values(45, 0), Values(45, 0), systems::noise(45, random)}),
                                 {{0, 2, 1}, {0, 40, -3}});
  Values forms(3, 0.0);
  for (const auto& [k, i, weight] : systems::entries_of(p)) {
    for (Index j = 0; j < 45; ++j) forms[k] += weight * inverse[i][j] * p.at(k, j);
  }
  CHECK(oracle::error(solver.variances({.of = p}).values, forms) < 1e-7);
  const Covariances found = solver.covariances(Matrix::from_triplets(45, 45, {{1, 44, 0}, {30, 2, 5}}));
  REQUIRE(found.entries.size() == 2);
  CHECK(found.entries[0].value == Approx(inverse[1][44]));
  CHECK(found.entries[1].value == Approx(inverse[30][2]));
  CHECK(oracle::error(solver.joint_covariance(std::array{8, 3}).values,
                      Values{inverse[8][8], inverse[8][3], inverse[3][8], inverse[3][3]}) < 1e-7);
}

TEST_CASE("Samples and estimates fit A by every route", "[actors]") {
  const Matrix grid = systems::grid(8, 0.2);
  const auto [a, options, route] = GENERATE_REF(table<Matrix, Options, std::string>(
      {{grid, {.method = Method::direct}, "from the factor"},
       {grid, {.method = Method::krylov, .rows_per_actor = 20}, "by a solve for each"},
       {systems::elasticity(4),
        {.method = Method::krylov, .rows_per_actor = 20},
        "by the Lanczos process"}}));
  constexpr int count = 40;
  Solver solver{a, options};
  const Samples drawn = solver.sample(count, 7);
  CHECK_THAT(drawn.note, Contains(route));
  // The sum of x'Ax is chi-squared.
  double sum = 0;
  for (const auto& [row, column, value] : systems::entries_of(a)) {
    for (int k = 0; k < count; ++k)
      sum += value * drawn.values.at(row * count + k) * drawn.values.at(column * count + k);
  }
  CHECK(sum == Approx(count * a.rows()).margin(4 * std::sqrt(2 * count * a.rows())));

  const Values exact = oracle::inverse_diagonal(a);
  const Variances found = solver.variances({.method = VarianceMethod::sampled, .samples = count});
  for (Index row = 0; row < a.rows(); ++row)
    CHECK(found.values.at(row) == Approx(exact[row]).margin(6 * found.errors.at(row)));
  const LogDeterminant estimate = solver.log_determinant({.method = VarianceMethod::sampled});
  CHECK(estimate.value == Approx(std::log(oracle::determinant(a))).margin(4 * estimate.error));
  CHECK(estimate.error < 0.05 * a.rows());
}

}  // namespace
}  // namespace gabp::testing::checks
