#include <future>

#include "tests/runtime/direct/kinds.hpp"

namespace gabp::testing::checks {
namespace {

using systems::dense;

void check_answer(const Matrix& a, const Values& b, const Values& expected, double ridge = 0) {
  CHECK_THAT(solve(a, b, direct(ridge)).x, Catch::Matchers::Approx(expected).epsilon(1e-9).margin(1e-9));
}

/// A sum of sparse products of small integers, so that its rank is exact.
Matrix of_rank(Index rows, Index columns, Index rank, bool symmetric, Random& random) {
  const auto factor = [&](Index count) {
    std::vector<Values> lines(rank, Values(count));
    for (Index k = 0; k < rank; ++k) {
      lines[k][k] = 3;
      lines[k][systems::below(random, count)] += 1;
      lines[k][systems::below(random, count)] -= 1;
    }
    return lines;
  };
  const std::vector<Values> left = factor(rows);
  const std::vector<Values> right = symmetric ? left : factor(columns);
  std::vector<Values> a(rows, Values(columns));
  for (Index k = 0; k < rank; ++k) {
    const double sign = rank % 2 == 0 && k % 3 == 0 ? -1 : 1;
    for (Index i = 0; i < rows; ++i)
      for (Index j = 0; j < columns; ++j) a[i][j] += sign * left[k][i] * right[k][j];
  }
  return dense(a);
}

}  // namespace

TEST_CASE("Elimination solves and inverts every kind of square matrix", "[actors]") {
  const auto kind = GENERATE(Kind::positive, Kind::negative, Kind::indefinite, Kind::saddle,
                             Kind::nonsymmetric, Kind::shuffled);
  const auto [n, edges] = GENERATE(table<Index, int>({{1, 1}, {7, 2}, {60, 2}, {170, 6}}));
  CAPTURE(kind, n);
  Random random(n);
  const Matrix a = random_matrix(kind, n, random, edges);
  const Values b = systems::noise(n, random);
  Solver solver{a, direct()};
  const Result result = solver.solve(b);
  CHECK(result.converged());
  CHECK(result.rank == n);
  CHECK(result.recipe.form == "plain");
  CHECK(result.recipe.preconditioner == (is_symmetric(kind) || n == 1 ? "ldlt" : "lu"));
  CHECK(oracle::error(result.x, oracle::solve(a, b)) < 1e-11);
  check_inference(solver, a);
}

// Nothing refines the covariances, so they show any fault in the pivoting.
TEST_CASE("Elimination pivots within and across cliques where no diagonal is strong", "[actors]") {
  const bool symmetric = GENERATE(true, false);
  const Index n = GENERATE(10, 24, 50, 90, 160);
  CAPTURE(symmetric, n);
  Random random(n);
  std::vector<Values> rows(n, Values(n));
  for (Index k = 0; k < 4 * n; ++k) {
    const Index i = k % n;
    const Index j = k < n ? i ^ 1 : systems::below(random, n);
    rows[i][j] = i == j ? 1e-9 : systems::uniform(random, -1, 1);
    if (symmetric) rows[j][i] = rows[i][j];
  }
  const Matrix a = dense(rows);
  const Values b = systems::noise(n, random);
  Solver solver{a, direct()};
  CHECK(oracle::error(solver.solve(b).x, oracle::solve(a, b)) < 1e-9);
  check_inference(solver, a, 1e-7);
}

TEST_CASE("Elimination does not depend on the units of equations or unknowns", "[actors]") {
  const auto kind = GENERATE(Kind::positive, Kind::negative, Kind::indefinite, Kind::saddle,
                             Kind::nonsymmetric, Kind::shuffled);
  const Index n = GENERATE(7, 60);
  const bool same_units = GENERATE(true, false);
  CAPTURE(kind, n, same_units);
  Random random(n);
  const Matrix a = random_matrix(kind, n, random);
  const Values expected = systems::noise(n, random);
  const Values row_units = systems::factors(n, 100, random);
  const Values column_units = same_units ? row_units : systems::factors(n, 100, random);
  Values b = a.multiply(expected);
  for (Index i = 0; i < n; ++i) b[i] *= row_units[i];
  Solver solver{systems::scaled(a, row_units, column_units), direct()};
  Result result = solver.solve(b);
  REQUIRE(result.rank == n);
  Values variances = solver.variances().values;
  REQUIRE(std::ssize(variances) == n);
  for (Index i = 0; i < n; ++i) {
    result.x[i] *= column_units[i];
    variances[i] *= row_units[i] * column_units[i];
  }
  CHECK(oracle::error(result.x, expected) < 1e-9);
  CHECK(oracle::error(variances, oracle::inverse_diagonal(a)) < 1e-9);
}

TEST_CASE("Tiny pivots and penalty rows do not spoil elimination", "[actors]") {
  check_answer(dense({{1e-200, 1, 0}, {1, 1e-200, 1}, {0, 1, 2}}), {2, 4, 8}, {1, 2, 3});
  check_answer(dense({{1e200, -1, 0}, {-1, 2, -1}, {0, -1, 1e200}}), {1e200, 0, 3e200}, {1, 2, 3});
  check_answer(dense({{1e200, 1e200}, {1, 0}, {0, 1}}), {2e200, 3, 1}, {2, 0});
}

TEST_CASE("Negligible entries beside a permutation do not change the answer", "[actors]") {
  Random random{3};
  for (int trial = 0; trial < 60; ++trial) {
    std::vector<Values> rows(3, Values(3));
    for (Values& row : rows)
      for (double& entry : row) entry = random() % 2 == 0 ? 0 : 1e-200 * systems::uniform(random, 1, 2);
    for (double* entry : {&rows[0][1], rows[1].data(), &rows[2][2]}) *entry = systems::uniform(random, 1, 2);
    const Values x = systems::noise(3, random);
    check_answer(dense(rows), dense(rows).multiply(x), x);
  }
}

TEST_CASE("Elimination finds the rank, and the least-squares answer of least norm", "[actors]") {
  const auto [rows, columns, symmetric] = GENERATE(
      table<Index, Index, bool>({{40, 40, true}, {40, 40, false}, {55, 40, false}, {40, 55, false}}));
  const Index rank = GENERATE(1, 20, 33, 38, 39);
  CAPTURE(rows, columns, symmetric, rank);
  Random random(rank);
  const Matrix a = of_rank(rows, columns, rank, symmetric, random);
  const Values consistent = a.multiply(systems::noise(columns, random));
  Solver solver{a, direct()};
  for (const Values& b : {consistent, systems::noise(rows, random)}) {
    const Result result = solver.solve(b);
    CHECK(result.rank == rank);
    CHECK(result.converged() == (b == consistent || rows != columns));
    // The answer wanted is the limit of the ridge solutions.
    CHECK(oracle::error(result.x, oracle::solve(a, b, 1e-9)) < 1e-6);
  }
  if (rows >= columns) CHECK(solver.variances().status == Status::singular);
  if (rows == columns) CHECK(solver.log_determinant().sign == 0);
}

TEST_CASE("Elimination sees a rank that only rounding hides", "[actors]") {
  const Matrix a = dense({{0.1, 0.2, 0.3}, {0.4, 0.5, 0.6}, {0.7, 0.8, 0.9}});
  CHECK(solved(a, {1, 2, 3}, direct()).rank == 2);
  Random random{4};
  const Matrix floating = systems::laplacian(25, 3, random);
  const Values b = floating.multiply(systems::noise(floating.rows(), random));
  CHECK(solved(floating, b, direct()).rank == floating.rows() - 3);
  check_answer(dense({{0, 2, 0}, {0, 0, 4}, {0, 0, 0}}), {2, 8, 5}, {0, 1, 2});
  check_answer(dense({{0, 0}, {0, 0}}), {1, 2}, {0, 0});
  CHECK(solve(dense({{1, 1e-200}, {1, 2e-200}, {1, 3e-200}}), {1, 2, 3}, direct()).rank == 2);
}

TEST_CASE("Elimination gives least squares, least norm and ridge, and the variances of a fit", "[actors]") {
  const auto [rows, columns] = GENERATE(table<Index, Index>({{9, 2}, {120, 50}, {50, 120}, {60, 60}}));
  const double ridge = GENERATE(0.0, 0.3);
  CAPTURE(rows, columns, ridge);
  Random random(rows);
  const Matrix a = systems::rectangular(rows, columns, random);
  const Values b = systems::noise(rows, random);
  Solver solver{a, direct(ridge)};
  const Result result = solver.solve(b);
  CHECK(result.converged());
  CHECK(oracle::error(result.x, oracle::solve(a, b, ridge)) < 1e-10);
  if (ridge == 0 && rows <= columns) return;
  CHECK(result.recipe.form == "augmented");
  std::vector<Values> normal(columns, Values(columns));
  for (Index i = 0; i < columns; ++i) {
    normal[i][i] = ridge;
    for (Index k = 0; k < rows; ++k)
      for (Index j = 0; j < columns && a.at(k, i) != 0; ++j) normal[i][j] += a.at(k, i) * a.at(k, j);
  }
  CHECK(oracle::error(solver.variances().values, oracle::inverse_diagonal(dense(normal))) < 1e-9);
}

TEST_CASE("Least squares keep the digits that the normal equations would lose", "[actors]") {
  const Result result = solve(dense({{1, 1}, {1e-9, 0}, {0, 1e-9}}), {3, 1e-9, 2e-9}, direct());
  CHECK(result.rank == 2);
  CHECK(oracle::error(result.x, Values{1, 2}) < 1e-6);
}

TEST_CASE("A block of right-hand sides gives what each gives alone", "[actors]") {
  const auto kind = GENERATE(Kind::positive, Kind::saddle, Kind::shuffled);
  Random random{6};
  const Matrix a = random_matrix(kind, 50, random, 4);
  std::vector<Values> sides(35);
  for (Values& b : sides) b = systems::noise(a.rows(), random);
  sides[1].assign(a.rows(), 0.0);
  for (double& value : sides[2]) value *= 1e150;
  const std::vector<Result> results = Solver{a, direct()}.solve_block(sides);
  REQUIRE(results.size() == sides.size());
  for (std::size_t k = 0; k < sides.size(); ++k) {
    CHECK(results[k].converged());
    CHECK(oracle::error(results[k].x, oracle::solve(a, sides[k])) < 1e-11);
  }
}

TEST_CASE("Several solvers may eliminate at once") {
  Random random{5};
  // Dense enough in its factor for nested dissection to be tried, and for several actors.
  const Matrix a = random_matrix(Kind::positive, 1'500, random, 5);
  const Values x = systems::noise(a.rows(), random);
  const auto job = [&] { return solve(a, a.multiply(x), direct()); };
  auto other = std::async(std::launch::async, job);
  for (const Result& result : {job(), other.get()}) {
    CHECK(result.actors > 1);
    CHECK(result.messages > 0);
    CHECK(oracle::error(result.x, x) < 1e-11);
  }
}

}  // namespace gabp::testing::checks
