#include "runtime/direct/elimination.hpp"
#include "tests/runtime/direct/kinds.hpp"

namespace gabp::testing::checks {
namespace {

/// An elimination whose work can be counted.
struct Counted {
  explicit Counted(const Matrix& a) { follow(a); }

  void follow(const Matrix& a) {
    elimination.follow(runtime::System{a, 0, false, deployment.engine()}, true);
    elimination.prepare();
  }
  double error_on(const Matrix& a, Random& random) {
    const Values x = systems::noise(a.rows(), random);
    const Values b = a.multiply(x);
    const std::array sides{std::span{b}};
    return oracle::error(elimination.solve(sides).front().x, x);
  }

  Options options = direct();
  runtime::Watch watch{options};
  runtime::Deployment deployment{options, watch};
  runtime::Elimination elimination{deployment, watch, options};
};

}  // namespace

TEST_CASE("Elimination follows random changes to any kind of matrix", "[actors]") {
  const auto kind =
      GENERATE(Kind::positive, Kind::indefinite, Kind::saddle, Kind::nonsymmetric, Kind::shuffled);
  const Index n = GENERATE(12, 90);
  Random random(n);
  Matrix a = random_matrix(kind, n, random, 1);
  Values b = systems::noise(n, random);
  Solver solver{a, direct()};
  solver.solve(b);
  const auto set = [&](Index i, Index j, double value) {
    solver.set_a(i, j, value);
    a = systems::plus(systems::plus(a, {{i, j, -a.at(i, j)}}), {{i, j, value}});
  };
  for (int step = 0; step < 24; ++step) {
    CAPTURE(kind, n, step);
    const std::vector<Triplet> entries = systems::entries_of(a);
    Triplet entry = entries[systems::below(random, std::ssize(entries))];
    if (step % 2 == 0) entry = {systems::below(random, n), systems::below(random, n), 0.3};
    // The weak entries are those that the matrix can lose and stay regular.
    const double value =
        step % 5 == 4 && std::abs(entry.value) < 1 ? 0 : entry.value * systems::uniform(random, 1, 2);
    set(entry.row, entry.column, value);
    if (is_symmetric(kind) && step < 20) set(entry.column, entry.row, value);
    if (step % 3 == 0) solver.set_b(entry.row, b[entry.row] += 1);
    const Report report = solver.update();
    CHECK(report.converged());
    CHECK(report.method == Method::direct);
    CHECK(oracle::error(solver.solution(), oracle::solve(a, b)) < 1e-6);
    if (step % 8 == 7) check_inference(solver, a, 1e-8);
  }
}

TEST_CASE("Elimination follows a matrix that loses its rank and gets it back", "[actors]") {
  Random random{2};
  const Matrix a = systems::laplacian(8, 1, random);
  const Values b = a.multiply(systems::noise(a.rows(), random));
  Solver solver{a, direct()};
  CHECK(solver.solve(b).rank == 63);
  solver.set_a(5, 5, a.at(5, 5) + 1);
  CHECK(solver.update().rank == 64);
  CHECK(oracle::error(solver.solution(), oracle::solve(systems::plus(a, {{5, 5, 1}}), b)) < 1e-6);
  solver.set_a(5, 5, a.at(5, 5));
  CHECK(solver.solve(b).rank == 63);
  CHECK(oracle::residual(a, b, solver.solution()) < 1e-8);
}

TEST_CASE("A change eliminates again only the cliques above it, and keeps the ordering", "[actors]") {
  const double wind = GENERATE(0.0, 0.5);
  Random random{1};
  Matrix a = systems::grid(60, 0, wind);
  Counted counted{a};
  const runtime::Factorization& factor = counted.elimination.factor();
  CHECK(factor.eliminated_variables() == a.rows());
  const auto add = [&](const std::vector<Triplet>& changes) {
    a = systems::plus(a, changes);
    for (const Triplet& entry : changes)
      counted.elimination.set(entry.row, entry.column, a.at(entry.row, entry.column));
    CHECK(counted.error_on(a, random) < 1e-10);
    CHECK(factor.eliminated_variables() < a.rows() / 4);
  };
  add({{70, 70, 1}});
  add({{70, 71, -0.5}, {71, 70, -0.5}, {71, 71, 1}});
  for (const Index far : {3'500, 1'800, 3'501}) add({{3, far, -1}, {far, 3, -1}, {3, 3, 1}, {far, far, 1}});
  a = systems::scaled(a, 3);
  counted.follow(a);
  CHECK(counted.error_on(a, random) < 1e-10);
  CHECK(factor.eliminated_variables() == a.rows());
  CHECK(factor.orderings() == 1);

  std::vector<Triplet> everywhere;
  for (Index k = 0; k + 2 < a.rows(); ++k)
    everywhere.insert(everywhere.end(), {{k, k + 2, 1e-4}, {k + 2, k, 1e-4}});
  a = systems::plus(a, everywhere);
  counted.follow(a);
  CHECK(counted.error_on(a, random) < 1e-10);
  CHECK(factor.orderings() == 2);
}

TEST_CASE("Means pass down only where they move", "[actors]") {
  Random random{1};
  const Matrix a = systems::grid(70, 8);
  Values b = systems::noise(a.rows(), random);
  Solver solver{a, direct()};
  solver.solve(b);
  solver.set_b(100, b[100] += 1);
  const Report report = solver.update();
  CHECK(report.variables_woken < a.rows() / 3);
  CHECK(oracle::residual(a, b, solver.solution()) < 1e-8);
}

}  // namespace gabp::testing::checks
