#include <Eigen/Dense>
#include <gabp/eigen.hpp>

#include "tests/support/checks.hpp"

namespace gabp::testing::checks {
namespace {

using Catch::Contains;

TEST_CASE("New values on the same pattern give a fresh solver's answer", "[actors]") {
  Random random{1};
  const Matrix a = systems::shuffled(systems::grid(20, 0.5), random);
  const Values factors = systems::factors(a.rows(), 0.3, random);
  const Matrix next = systems::scaled(a, factors, factors);
  const Values b = systems::noise(a.rows(), random);
  const Method method = GENERATE(Method::automatic, Method::direct, Method::multilevel, Method::gabp);
  Solver solver{a, {.method = method, .rows_per_actor = method == Method::direct ? 0 : 150}};
  REQUIRE(solver.solve(b).converged());
  solver.set_a(0, 0, 99);
  solver.set_matrix(next);
  CHECK(solver.update().converged());
  CHECK(oracle::error(solver.solution(), oracle::solve(next, b)) < 1e-6);

  const Matrix other_pattern = systems::grid(20, 1, 1);
  solver.set_matrix(other_pattern);
  CHECK(oracle::error(solver.solve(b).x, oracle::solve(other_pattern, b)) < 1e-6);
  CHECK_THROWS_WITH(solver.set_matrix(systems::grid(3)), Contains("9 by 9") && Contains("400 by 400"));
  CHECK(oracle::residual(other_pattern, b, solver.solve(b).x) <= 1e-8);
}

TEST_CASE("A solve's own tolerance holds for it and its updates, and not for the next") {
  const Matrix a = systems::grid(30, 1);
  const Values b(900, 1.0);
  Solver solver{a, {.method = Method::krylov}};
  const Result loose = solver.solve(b, {}, 1e-3);
  CHECK(loose.converged());
  CHECK(oracle::residual(a, b, loose.x) == Approx(5e-4).margin(4.99e-4));
  CHECK(solver.update().iterations == 0);
  CHECK(oracle::residual(a, b, solver.solve(b, {}).x) <= 1e-8);
  CHECK(oracle::residual(a, b, solver.solve_block({b, b}, 1e-13).back().x) <= 1e-13);
  CHECK_THROWS_WITH(solver.solve(b, {}, 0), Contains("--tol"));
}

TEST_CASE("Eigen's vectors, expressions and views are taken as they are") {
  const Eigen::Matrix2d dense{{4, 1}, {1, 3}};
  const Eigen::SparseMatrix<double> a = dense.sparseView();
  const Eigen::SparseMatrix<double> lower = a.triangularView<Eigen::Lower>();
  const Eigen::VectorXd b = dense * Eigen::Vector2d{1, 2};
  Solver solver{from_eigen(2.0 * a)};
  CHECK(oracle::error(solver.solve(b).x, Values{0.5, 1}) < 1e-8);
  CHECK(oracle::error(solver.solve(4 * b, b, 1e-12).x, Values{2, 4}) < 1e-11);
  CHECK(oracle::error(solver.solve(dense.row(1), Values{1, 1}).x, Values{0, 0.5}) < 1e-8);
  CHECK(oracle::error(solver.solve(4 * b, Transpose::plain, b, 1e-12).x, Values{2, 4}) < 1e-11);
  CHECK_THROWS_WITH(solver.solve(dense), Contains("solve_block"));
  CHECK(from_eigen(lower.selfadjointView<Eigen::Lower>()).at(0, 1) == 1);
  CHECK(from_eigen(a.cast<Complex>() * Complex{0, 2}).imaginary.at(1, 1) == 6);
}

TEST_CASE("A complex system's x and variances are those of dense complex elimination", "[actors]") {
  const Index rows = GENERATE(9, 12, 7);
  Random random{2};
  Eigen::MatrixXcd dense = 3 * Eigen::MatrixXcd::Identity(rows, 9);
  for (int k = 0; k < 30; ++k)
    dense(systems::below(random, rows), systems::below(random, 9)) +=
        Complex{systems::uniform(random, -1, 1), systems::uniform(random, -1, 1)};
  std::vector<Complex> b;
  for (const double value : systems::noise(rows, random)) b.emplace_back(value, 1);
  const Eigen::MatrixXcd inverse =
      (rows < 9 ? Eigen::MatrixXcd{dense * dense.adjoint()} : dense.adjoint() * dense).inverse();
  const Eigen::MatrixXcd pseudoinverse =
      rows < 9 ? Eigen::MatrixXcd{dense.adjoint() * inverse} : inverse * dense.adjoint();
  const auto error = [](const std::vector<Complex>& found, const Eigen::VectorXcd& expected) {
    REQUIRE(std::ssize(found) == expected.size());
    return (Eigen::VectorXcd::Map(found.data(), expected.size()) - expected).norm();
  };
  ComplexSolver solver{from_eigen(dense.sparseView()), {.tolerance = 1e-12}};
  const ComplexResult result = solver.solve(b);
  CHECK((result.converged() && result.rows == rows && result.columns == 9));
  CHECK(error(result.x, pseudoinverse * Eigen::VectorXcd::Map(b.data(), rows)) < 1e-9);
  if (rows >= 9)
    CHECK(error(solver.variances().values, (rows == 9 ? pseudoinverse : inverse).diagonal()) < 1e-9);
  b.pop_back();
  CHECK_THROWS_WITH(solver.solve(b), Contains("the matrix has " + std::to_string(rows) + " rows"));
}

}  // namespace
}  // namespace gabp::testing::checks
