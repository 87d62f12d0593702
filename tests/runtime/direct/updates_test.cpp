#include "tests/runtime/direct/counted.hpp"

namespace gabp::testing::checks {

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
    for (const Triplet& entry : changes) counted.set(entry.row, entry.column, a.at(entry.row, entry.column));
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

TEST_CASE("New values keep the order, the cliques and the actors, even where some are zero", "[actors]") {
  const double wind = GENERATE(0.0, 0.5);
  Random random{2};
  const Matrix first = systems::grid(60, 0.1, wind);
  Counted counted{first, false};
  const runtime::Factorization& factor = counted.elimination.factor();
  const std::int64_t bytes = factor.bytes();
  for (int step = 0; step < 24; ++step) {
    CAPTURE(wind, step);
    std::vector<Triplet> entries = systems::entries_of(first);
    for (Triplet& entry : entries) {
      if (entry.row != entry.column && (entry.row + entry.column + step) % 7 < step % 3) entry.value = 0;
    }
    const Values units = systems::factors(first.rows(), 1, random);
    const Matrix a =
        systems::scaled(Matrix::from_triplets(first.rows(), first.rows(), entries), units, units);
    counted.follow(wind == 0 ? symmetrized(a) : a);
    CHECK(counted.error_of_one_pass(a, random) < 1e-10);
    CHECK(factor.bytes() == bytes);
  }
  CHECK(factor.orderings() == 1);
  CHECK(factor.launches() == 1);
  CHECK(factor.actors() == 2);
}

TEST_CASE("Entries that have gone for good are forgotten", "[actors]") {
  Random random{3};
  const Matrix grid = systems::grid(16, 0.5);
  std::vector<Triplet> window;
  Solver solver{grid, direct()};
  const Values b(grid.rows(), 1.0);
  for (int step = 0; step < 200; ++step) {
    const Index i = systems::below(random, grid.rows());
    const Index j = systems::below(random, grid.rows());
    window.insert(window.end(), {{i, j, -0.01}, {j, i, -0.01}});
    if (window.size() > 20) window.erase(window.begin(), window.begin() + 2);
    const Matrix a = systems::plus(grid, window);
    solver.set_matrix(a);
    const Result result = solver.solve(b);
    REQUIRE(oracle::residual(a, b, result.x) < 1e-13);
    if (step % 50 == 49) CHECK(result.factor_bytes < 2.5 * solve(a, b, direct()).factor_bytes);
  }
  const Matrix chain = systems::chain(grid.rows());
  for (int step = 0; step < 20; ++step) solver.set_matrix(chain), solver.solve(b);
  CHECK(solver.solve(b).factor_bytes <= 1.1 * solve(chain, b, direct()).factor_bytes);
}

TEST_CASE("Scales that no longer suit the values are found again", "[actors]") {
  const auto kind = GENERATE(Kind::saddle, Kind::shuffled);
  Random random{4};
  const Matrix first = random_matrix(kind, 60, random);
  Solver solver{first, direct()};
  for (const double decades : {0.1, 0.2, 30.0, 0.1}) {
    CAPTURE(kind, decades);
    const Values units = systems::factors(first.rows(), decades, random);
    const Matrix scaled = systems::scaled(first, units, units);
    const Values expected = systems::noise(first.rows(), random);
    Values b = first.multiply(expected);
    std::ranges::transform(b, units, b.begin(), std::multiplies{});
    solver.set_matrix(kind == Kind::saddle ? symmetrized(scaled) : scaled);
    Result result = solver.solve(b);
    std::ranges::transform(result.x, units, result.x.begin(), std::multiplies{});
    CHECK(result.rank == first.rows());
    CHECK(oracle::error(result.x, expected) < 1e-9);
  }
}

TEST_CASE("Covariances may be asked for anywhere", "[actors]") {
  const auto kind = GENERATE(Kind::positive, Kind::saddle, Kind::shuffled);
  Random random{5};
  const Matrix a = random_matrix(kind, 80, random, 1);
  const std::vector<Values> inverse = oracle::inverse(a);
  Solver solver{a, direct()};
  const Covariances found =
      solver.covariances(Matrix::from_triplets(80, 80, {{0, 79, 1}, {41, 3, 1}, {7, 7, 1}}));
  REQUIRE(found.entries.size() == 3);
  for (const auto& [row, column, value] : found.entries)
    CHECK(value == Approx(inverse[row][column]).margin(1e-13));
  CHECK_THROWS_WITH(solver.covariances(systems::chain(3)),
                    "the pattern is 3 by 3, but needs a row and a column for each of the 80 unknowns");
}

TEST_CASE("Means pass down only where they move", "[actors]") {
  Random random{1};
  const Matrix a = systems::grid(140, 8);
  Values b = systems::noise(a.rows(), random);
  Solver solver{a, direct()};
  solver.solve(b);
  solver.set_b(100, b[100] += 1);
  const Report report = solver.update();
  CHECK(report.variables_woken < a.rows() / 5);
  CHECK(oracle::residual(a, b, solver.solution()) < 1e-8);
}

}  // namespace gabp::testing::checks
