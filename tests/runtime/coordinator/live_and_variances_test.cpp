#include <limits>

#include "tests/support/checks.hpp"

namespace gabp::testing::checks {
namespace {

/// A solver, and beside it the test's own copy of the system that it should now hold.
struct Followed {
  Followed(const Matrix& matrix, const Options& options, Random& random)
      : a{matrix}, b{systems::noise(a.rows(), random)}, ridge{options.ridge}, solver{a, options} {
    REQUIRE(solver.solve(b).converged());
  }

  void set_b(Index row, double value) {
    b[row] = value;
    solver.set_b(row, value);
  }

  void set_a(Index row, Index column, double value) {
    a = systems::plus(systems::plus(a, {{row, column, -a.at(row, column)}}), {{row, column, value}});
    solver.set_a(row, column, value);
  }

  /// Changes one side of an edge, and the diagonal so that the row stays as dominant as it was.
  void set_edge(Index row, Index column, double value) {
    set_a(row, row, a.at(row, row) + std::abs(value) - std::abs(a.at(row, column)));
    set_a(row, column, value);
  }

  void change_at_random(Random& random) {
    const Index row = systems::below(random, a.rows());
    const Index stranger = (row + 1 + systems::below(random, a.rows() - 1)) % a.rows();
    const Index first = a.indices()[a.offsets()[row]];
    const Index neighbour = first == row ? stranger : first;
    const double value = systems::uniform(random, -1.5, 1.5);
    const int kind = systems::below(random, 7);
    if (kind == 0) return set_b(row, 3 * value);
    if (kind == 1) return set_a(row, row, a.at(row, row) + std::abs(value));
    // An edge is changed, added or removed: on both sides, or now and then on one.
    const Index other = kind == 2 || kind == 3 ? stranger : neighbour;
    set_edge(row, other, kind == 4 ? 0 : value);
    if (systems::below(random, 4) != 0) set_edge(other, row, kind == 4 ? 0 : value);
  }

  Report update() {
    Report report = solver.update();
    INFO(report.summary());
    CHECK(report.converged());
    if (a.rows() == a.columns() && ridge == 0) CHECK(oracle::residual(a, b, solver.solution()) <= 1.01e-8);
    if (a.rows() <= 100) CHECK(oracle::error(solver.solution(), oracle::solve(a, b, ridge)) < 1e-5);
    return report;
  }

  Matrix a;
  Values b;
  double ridge;
  Solver solver;
};

TEST_CASE("After any sequence of updates the answer is that of a fresh solve", "[actors]") {
  const Options options =
      GENERATE(Options{}, Options{.rows_per_actor = 10}, Options{.method = Method::gabp, .rows_per_actor = 9},
               Options{.method = Method::krylov, .rows_per_actor = 4}, Options{.method = Method::direct},
               Options{.method = Method::gauss_seidel, .rows_per_actor = 18});
  for (int seed = 0; seed < 4; ++seed) {
    Random random(seed);
    const std::vector<Matrix> starts{systems::grid(6, 0.5), systems::grid(6, 0.1, 1), systems::chain(36),
                                     systems::dominant(36, Symmetry::nonsymmetric, random)};
    Followed system{starts[seed], options, random};
    for (int step = 0; step < 8; ++step) {
      CAPTURE(options.method, options.rows_per_actor, seed, step);
      for (int change = systems::below(random, 3); change >= 0; --change) system.change_at_random(random);
      system.update();
    }
    const Values other = systems::noise(36, random);
    system.change_at_random(random);
    CHECK(oracle::error(system.solver.solve(other).x, oracle::solve(system.a, other)) < 1e-5);
  }
}

TEST_CASE("A mesh whose rows were shed still takes a local update", "[actors]") {
  // Whole numbers are kept in single precision alone.
  const double shift = GENERATE(1.0, 1.1);
  Random random{18};
  const Matrix a = systems::grid(144, shift);
  Values b = systems::noise(a.rows(), random);
  Solver solver{a, {.method = Method::multilevel, .rows_per_actor = a.rows() / 2}};
  REQUIRE(solver.solve(b).converged());
  solver.set_b(a.rows() / 2, b[a.rows() / 2] += 1);
  const Report report = solver.update();
  CHECK((report.converged() && report.variables_woken < a.rows() / 4));
  CHECK(oracle::residual(a, b, solver.solution()) <= 1.01e-8);
}

TEST_CASE("A change that reaches everywhere is followed on a hierarchy", "[actors]") {
  const Index rows_per_actor = GENERATE(0, 400);
  Random random{5};
  Followed system{
      systems::grid(40), {.method = Method::multilevel, .rows_per_actor = rows_per_actor}, random};
  for (int step = 0; step < 6; ++step) {
    CAPTURE(rows_per_actor, step);
    system.change_at_random(random);
    system.update();
  }
  const Result fresh = solved(system.a, system.b);
  CHECK(oracle::error(system.solver.solution(), fresh.x) < 1e-5);
}

TEST_CASE("A change to a strongly damped grid wakes only the variables near it", "[actors]") {
  const Index rows_per_actor = GENERATE(0, 300);
  CAPTURE(rows_per_actor);
  Random random{6};
  Followed system{systems::grid(60, 20), {.rows_per_actor = rows_per_actor}, random};
  const auto stays_local = [&] {
    const Report report = system.update();
    CHECK(report.variables_woken > 0);
    CHECK(report.variables_woken < 3600 / 8);
    CHECK(report.setup_seconds == 0);
  };
  const Index middle = 30 * 60 + 30;
  system.set_b(middle, 5);
  stays_local();
  system.set_a(middle, middle - 60, -3);
  stays_local();
  system.set_edge(middle, 100, -2);
  system.set_edge(100, middle, -2);
  stays_local();
  system.set_edge(middle, middle + 1, 0);
  system.set_edge(middle + 1, middle, 0);
  stays_local();
  system.set_b(middle, 5);
  CHECK(system.update().variables_woken == 0);
}

TEST_CASE("An update among small actors raises no storm of messages", "[actors]") {
  Random random{12};
  const Matrix a = systems::grid(16, 1);
  const Options options{.method = Method::gabp, .rows_per_actor = GENERATE(1, 8)};
  Followed system{a, options, random};
  system.set_b(100, 5);
  CHECK(system.update().messages <= 4 * solve(a, system.b, options).messages);
}

TEST_CASE("Updates follow drastic changes", "[actors]") {
  Random random{7};
  Followed system{systems::grid(6, 1), {.rows_per_actor = GENERATE(0, 12)}, random};
  SECTION("a penalty that comes and goes") {
    system.set_a(7, 7, 1e20);
    system.set_b(7, 2e20);
    system.update();
    system.set_a(7, 7, 5);
    system.set_b(7, 1);
    system.update();
  }
  SECTION("a right-hand side that shrinks to nothing") {
    for (Index row = 0; row < 36; ++row) system.set_b(row, row == 3 ? 1e-180 : 0);
    system.update();
    system.set_b(3, 0);
    system.update();
    system.set_b(4, 1e180);
    system.update();
  }
  SECTION("a diagonal entry that vanishes, then changes sign") {
    system.set_a(14, 14, 0);
    system.update();
    system.set_a(14, 14, -3);
    system.update();
  }
  SECTION("a row that is emptied, then restored") {
    for (const Index column : {0, 1, 6}) system.set_a(0, column, 0);
    CHECK(system.solver.update().status == Status::singular);
    CHECK(oracle::finite(system.solver.solution()));
    system.set_a(0, 0, 2);
    system.update();
  }
  SECTION("refused changes") {
    CHECK_THROWS_AS(system.solver.set_b(36, 1), InputError);
    CHECK_THROWS_AS(system.solver.set_a(0, -1, 1), InputError);
    CHECK_THROWS_AS(system.solver.set_a(0, 0, std::numeric_limits<double>::infinity()), InputError);
    CHECK(system.update().variables_woken == 0);
  }
}

TEST_CASE("Updates to a rectangular system keep the least-squares or least-norm answer", "[actors]") {
  const Method method = GENERATE(Method::automatic, Method::gabp, Method::direct);
  const auto shape = GENERATE(std::pair{14, 6}, std::pair{6, 14});
  const double ridge = GENERATE(0.0, 0.5);
  CAPTURE(method, shape.first, ridge);
  Random random{8};
  Followed system{systems::rectangular(shape.first, shape.second, random),
                  {.method = method, .ridge = ridge, .rows_per_actor = method == Method::direct ? 0 : 10},
                  random};
  system.set_b(2, 4);
  system.update();
  system.set_a(shape.first - 1, shape.second - 1, 0.75);
  system.update();
}

TEST_CASE("Changes before the first solve start from a zero right-hand side", "[actors]") {
  Solver solver{systems::dense({{2, 1}, {1, 2}})};
  solver.set_b(0, 5);
  solver.set_a(0, 0, 3);
  CHECK(solver.update().converged());
  CHECK(oracle::error(solver.solution(), Values{2, -1}) < 1e-7);
}

TEST_CASE("Exact variances are the diagonal of the inverse, by every route", "[actors]") {
  const Method method = GENERATE(Method::automatic, Method::gabp, Method::direct);
  Random random{9};
  std::vector<Matrix> matrices{systems::grid(7, 0.3), systems::dominant(49, Symmetry::nonsymmetric, random),
                               systems::scaled(systems::grid(7, 1), -1e150)};
  if (method != Method::gabp) matrices.push_back(systems::saddle(7, 5, random));
  for (const Matrix& a : matrices) {
    const Values expected = oracle::inverse_diagonal(a);
    Solver solver{a, {.method = method, .rows_per_actor = method == Method::direct ? 0 : 20}};
    std::vector<Index> many;
    for (Index row = 45; row >= 0; --row) many.push_back(row);
    for (const std::vector<Index>& rows : {std::vector<Index>{}, std::vector<Index>{40, 3, 40}, many}) {
      const Variances found = solver.variances({.rows = rows});
      CAPTURE(method, a.nonzeros(), rows.size(), found.note);
      Values wanted = rows.empty() ? expected : Values{};
      for (const Index row : rows) wanted.push_back(expected[row]);
      CHECK((found.exact && found.status == Status::converged));
      CHECK(oracle::error(found.values, wanted) < 1e-7);
    }
  }
}

TEST_CASE("On a graph with loops, GaBP's variances are the paper's and are called approximate", "[actors]") {
  const Matrix a = systems::grid(6);
  oracle::Gabp sequential{a, Values(36, 0.0)};
  for (int sweep = 0; sweep < 60; ++sweep) sequential.sweep(Schedule::serial);
  Solver solver{a, {.rows_per_actor = GENERATE(0, 1, 10)}};
  const Variances found = solver.variances({.method = VarianceMethod::bp});
  CHECK_FALSE(found.exact);
  CHECK(oracle::error(found.values, sequential.variances()) < 1e-7);
  CHECK(oracle::error(found.values, oracle::inverse_diagonal(a)) > 0.1);
  CHECK(oracle::error(solver.variances({VarianceMethod::bp, {20}}).values,
                      Values{sequential.variances()[20]}) < 1e-7);
}

TEST_CASE("Variances follow changes to A, and leave the remembered answer alone", "[actors]") {
  Random random{10};
  Followed system{systems::chain(20), {}, random};
  system.set_edge(0, 19, -1);
  system.set_edge(19, 0, -1);
  const Values before(system.solver.solution().begin(), system.solver.solution().end());
  const Values expected = oracle::inverse_diagonal(system.a);
  CHECK(oracle::error(system.solver.variances().values, expected) < 1e-10);
  CHECK(oracle::error(system.solver.variances({.rows = {5}}).values, Values{expected[5]}) < 1e-7);
  CHECK_FALSE(system.solver.variances({.method = VarianceMethod::bp}).exact);
  CHECK(oracle::error(system.solver.solution(), before) == 0);
  system.update();
}

TEST_CASE("Variances that do not exist are not invented", "[actors]") {
  Random random{11};
  for (const Matrix& a : {systems::laplacian(4, 1, random), systems::dense({{1, -1}, {-1, 1}})}) {
    for (const std::vector<Index>& rows : {std::vector<Index>{}, std::vector<Index>{1}}) {
      const Variances found = Solver{a}.variances({.rows = rows});
      CHECK(found.status == Status::singular);
      CHECK(found.values.empty());
    }
  }
  // A tree on which GaBP divides by zero still has an inverse.
  const Matrix pivots = systems::dense({{0, 1}, {1, 2}});
  CHECK(oracle::error(Solver{pivots}.variances().values, Values{-2, 0}) < 1e-12);
  CHECK_THROWS_AS(Solver{pivots}.variances({.rows = {2}}), InputError);
  CHECK_THROWS_AS(Solver{systems::dense({{1, 2}})}.variances(), InputError);
}

}  // namespace
}  // namespace gabp::testing::checks
