#include <algorithm>
#include <numeric>
#include "tests/support/catch.hpp"

#include "tests/support/checks.hpp"

namespace gabp::testing::checks {
namespace {

constexpr Index side = 48;

void check_few_cycles(const Matrix& a, Index rows_per_actor = 0) {
  Random random{1};
  const Result result = solved(a, a.multiply(systems::noise(a.rows(), random)),
                               {.method = Method::multilevel, .rows_per_actor = rows_per_actor});
  CHECK(result.recipe.coarsening == "aggregation");
  CHECK(result.iterations <= 18);
}

TEST_CASE("Identity rows for the boundary cost no cycles, whatever the stencil's size and sign", "[actors]") {
  const double factor = GENERATE(1e5, -1e5, -1.0);
  std::vector<Triplet> entries = systems::entries_of(systems::grid(side));
  for (Triplet& entry : entries) {
    const bool fixed = entry.row < side || entry.row % side == 0;
    entry.value = !fixed ? factor * entry.value : entry.row == entry.column ? 1 : 0;
  }
  check_few_cycles(Matrix::from_triplets(side * side, side * side, entries));
}

TEST_CASE("A step in the scale of rows, of columns or of both costs no cycles", "[actors]") {
  const Values ones(std::size_t{side} * side, 1.0);
  Values step = ones;
  std::fill_n(step.begin(), step.size() / 2, 1e4);
  check_few_cycles(systems::scaled(systems::grid(side), step, ones));
  check_few_cycles(systems::scaled(systems::grid(side), ones, step));
  check_few_cycles(systems::scaled(systems::grid(side), step, step));
}

TEST_CASE("Actors that hold thin strips of a mesh cost no cycles", "[actors]") {
  check_few_cycles(systems::grid(side), GENERATE(7, side));
}

TEST_CASE("Equations in another order than the unknowns are solved, updated and inverted", "[actors]") {
  Random random{2};
  const Matrix tidy = systems::grid(12);
  std::vector<Index> order(tidy.rows());
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), random);
  std::vector<Triplet> entries = systems::entries_of(tidy);
  for (Triplet& entry : entries) entry.row = order[entry.row];
  const Matrix a = Matrix::from_triplets(tidy.rows(), tidy.rows(), entries);
  check_few_cycles(a);

  const Values b = systems::noise(a.rows(), random);
  Solver solver{a, {.method = GENERATE(Method::krylov, Method::direct)}};
  solver.solve(b);
  solver.set_a(order[5], 5, 6);
  const Matrix changed = systems::plus(a, {{order[5], 5, 2}});
  CHECK(solver.update().converged());
  CHECK(oracle::error(solver.solution(), oracle::solve(changed, b)) < 1e-6);
  const Variances chosen = solver.variances({.rows = {9}});
  CHECK(chosen.values.at(0) == Approx(oracle::inverse_diagonal(changed)[9]).margin(1e-7));
}

TEST_CASE("A polynomial fit gets its coefficients right, not only its gradient", "[actors]") {
  const Values coefficients{1, -2, 3, -4, 5, -6, 7, -8, 9};
  std::vector<Values> rows(100);
  for (std::size_t k = 0; k < rows.size(); ++k) {
    for (std::size_t power = 0; power < coefficients.size(); ++power) {
      rows[k].push_back(std::pow(static_cast<double>(k) / 99, power));
    }
  }
  const Matrix a = systems::dense(rows);
  CHECK(oracle::error(solve(a, a.multiply(coefficients)).x, coefficients) < 1e-7);
}

TEST_CASE("A guess with a huge part in the null space is given up", "[actors]") {
  Random random{3};
  const Matrix a = systems::laplacian(12, 1, random);
  const Values b = a.multiply(systems::noise(a.rows(), random));
  const Result result = Solver{a}.solve(b, Values(a.rows(), 1e12));
  CHECK(result.converged());
  CHECK(oracle::residual(a, b, result.x) <= 1e-8);
}

TEST_CASE("An estimated SOR weight converges on a singular Laplacian", "[actors]") {
  Random random{4};
  const Matrix a = systems::laplacian(8, 1, random);
  solved(a, a.multiply(systems::noise(a.rows(), random)), {.method = Method::sor, .rows_per_actor = 64});
}

TEST_CASE("Chosen variances are exact under a loose tolerance", "[actors]") {
  const Matrix a = systems::grid(6);
  const Variances chosen = Solver{a, {.method = Method::jacobi, .tolerance = 1e-2}}.variances({.rows = {14}});
  CHECK(chosen.values.at(0) == Approx(oracle::inverse_diagonal(a)[14]).epsilon(1e-6));
}

TEST_CASE("Anderson mixing takes the same sweeps with broadcast messages as per edge", "[actors]") {
  const Matrix a = systems::grid(8, 0.3);
  const Values b(a.rows(), 1.0);
  Options options{.method = Method::gabp,
                  .schedule = GENERATE(Schedule::serial, Schedule::parallel),
                  .acceleration = Acceleration::anderson};
  const std::int64_t per_edge = solved(a, b, options).iterations;
  options.messages = Messages::broadcast;
  CHECK(std::abs(solved(a, b, options).iterations - per_edge) <= 1);
}

TEST_CASE("A large random graph is solved on several actors, by tiles", "[actors]") {
  Random random{5};
  constexpr Index count = 140'000;
  std::vector<Triplet> entries;
  for (Index row = 0; row < count; ++row) {
    entries.push_back({row, row, 0.5});
    for (int edge = 0; edge < 4; ++edge) {
      const Index other = systems::below(random, count);
      entries.insert(entries.end(), {{row, other, -1}, {other, row, -1}, {row, row, 1}, {other, other, 1}});
    }
  }
  const Result result =
      solved(Matrix::from_triplets(count, count, entries), systems::noise(count, random), {.threads = 2});
  CHECK(parts_of(result) == "cg eisenstat dilu none pipelined-tiles single");
  CHECK(result.iterations < 30);
}

}  // namespace
}  // namespace gabp::testing::checks
