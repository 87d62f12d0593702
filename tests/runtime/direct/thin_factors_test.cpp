#include "tests/runtime/direct/counted.hpp"

namespace gabp::testing::checks {
namespace {

/// Equations and unknowns each in a random order of their own.
Matrix scrambled(const Matrix& a, Random& random) {
  std::vector<Index> rows(a.rows());
  std::iota(rows.begin(), rows.end(), 0);
  std::shuffle(rows.begin(), rows.end(), random);
  std::vector<Triplet> entries = systems::entries_of(systems::shuffled(a, random));
  for (Triplet& entry : entries) entry.row = rows[entry.row];
  return Matrix::from_triplets(a.rows(), a.rows(), entries);
}

/// A chain whose diagonal is zero, so that every pivot is 2 by 2.
Matrix hollow_chain(Index count) {
  std::vector<Triplet> entries;
  for (Index k = 0; k + 1 < count; ++k) {
    const double value = k % 2 == 0 ? 1 : 0.3;
    entries.insert(entries.end(), {{k, k + 1, value}, {k + 1, k, value}});
  }
  return Matrix::from_triplets(count, count, entries);
}

}  // namespace

TEST_CASE("One pass through the factor solves with A and with its transpose", "[actors]") {
  const auto kind = GENERATE(Kind::positive, Kind::negative, Kind::indefinite, Kind::saddle,
                             Kind::nonsymmetric, Kind::shuffled);
  const auto [n, edges] = GENERATE(table<Index, int>({{40, 1}, {300, 2}, {700, 8}}));
  CAPTURE(kind, n);
  Random random(n);
  const Matrix a = random_matrix(kind, n, random, edges);
  Counted counted{a, false};
  CHECK(counted.error_of_one_pass(a, random) < 1e-10);
  const Index simplicial = counted.elimination.factor().simplicial_variables();
  CHECK(simplicial > 0);
  CHECK((simplicial < n) == (n > 40));
}

TEST_CASE("Thin matrices get simplicial factors with no padding, which actors share", "[actors]") {
  Random random{1};
  constexpr Index n = 12'000;
  const auto [name, a] = GENERATE_REF(
      table<std::string, Matrix>({{"chain", systems::plus(systems::chain(n), {{n / 2, n / 2, 1}})},
                                  {"hollow chain", hollow_chain(n)},
                                  {"hubs", systems::hubs(n)},
                                  {"tree", systems::tree(n, Symmetry::nonsymmetric, random)}}));
  CAPTURE(name);
  Counted counted{a, false};
  const runtime::Factorization& factor = counted.elimination.factor();
  CHECK(counted.error_of_one_pass(a, random) < 1e-8);
  CHECK(factor.simplicial_variables() > 0.99 * n);
  CHECK(factor.bytes() < 12 * a.nonzeros());
  CHECK(factor.actors() == 2);
}

TEST_CASE("A simplicial factor gives covariances and the determinant", "[actors]") {
  const Matrix a =
      GENERATE(hollow_chain(60), systems::grid(9, 0, 0.5), systems::hubs(70), systems::grid(9, -1.3));
  Solver solver{a, direct()};
  check_inference(solver, a);
}

TEST_CASE("A simplicial pivot that proves unstable moves into a front, at first or with new values",
          "[actors]") {
  const bool at_first = GENERATE(true, false);
  Random random{2};
  const Matrix stable = systems::grid(20, 0.5);
  // Two more unknowns hang from the grid by the first. Once the second is gone, the first has no pivot left.
  const auto with_twig = [&](double diagonal) {
    std::vector<Triplet> entries = systems::entries_of(stable);
    entries.insert(
        entries.end(),
        {{400, 400, diagonal}, {401, 401, 1}, {400, 401, 1}, {401, 400, 1}, {400, 210, 1}, {210, 400, 1}});
    return Matrix::from_triplets(402, 402, entries);
  };
  Counted counted{with_twig(at_first ? 1 : 3), false};
  const runtime::Factorization& factor = counted.elimination.factor();
  CHECK(factor.launches() == (at_first ? 2 : 1));
  for (int step = 0; step < 2; ++step) {
    counted.follow(with_twig(1));
    CHECK(counted.error_of_one_pass(with_twig(1), random) < 1e-12);
  }
  CHECK(factor.launches() == 2);
  CHECK(factor.orderings() == 1);
  CHECK(factor.simplicial_variables() > 200);
}

TEST_CASE("Only the blocks of a reducible matrix are factored", "[actors]") {
  Random random{3};
  const Matrix block = systems::grid(18, 0.5, 0.5);
  Matrix a = scrambled(block_bidiagonal(block, 6), random);
  Counted counted{a, false};
  const runtime::Factorization& factor = counted.elimination.factor();
  CHECK(factor.stages() == 6);
  CHECK(factor.bytes() < 6 * 1.3 * Counted(block, false).elimination.factor().bytes());
  CHECK(counted.error_of_one_pass(a, random) < 1e-12);
  a = systems::scaled(a, systems::factors(a.rows(), 0.2, random), systems::factors(a.rows(), 0.2, random));
  counted.follow(a);
  CHECK(counted.error_of_one_pass(a, random) < 1e-12);
  CHECK(factor.orderings() == 1);
}

TEST_CASE("A triangular matrix is solved by substitution alone", "[actors]") {
  Random random{4};
  constexpr Index n = 500;
  std::vector<Triplet> entries;
  for (Index row = 0; row < n; ++row) {
    entries.push_back({row, row, 6});
    for (int k = 0; row > 0 && k < 5; ++k)
      entries.push_back({row, systems::below(random, row), systems::uniform(random, -1, 1)});
  }
  const Matrix a = scrambled(Matrix::from_triplets(n, n, entries), random);
  Counted counted{a, false};
  CHECK(counted.elimination.factor().bytes() == n * sizeof(double));
  CHECK(counted.error_of_one_pass(a, random) < 1e-13);
}

TEST_CASE("Random reducible matrices are solved, inverted and changed like any other", "[actors]") {
  const int seed = GENERATE(range(0, 12));
  CAPTURE(seed);
  Random random(seed);
  const Index n = seed < 4 ? 60 : 1500;
  std::vector<Triplet> entries;
  for (Index first = 0, size = 1; first < n; first += size) {
    size = std::min(n - first, random() % 3 == 0 ? 1 + systems::below(random, seed % 2 == 0 ? 5 : n / 4) : 1);
    for (Index row = first; row < first + size; ++row) {
      entries.insert(entries.end(), {{row, row, 4}, {row, first + (row + 1 - first) % size, -1}});
      if (random() % 2 == 0) entries.push_back({row, systems::below(random, first + size), 1.5});
    }
  }
  Matrix a = scrambled(Matrix::from_triplets(n, n, entries), random);
  Counted counted{a, false};
  CHECK(counted.error_of_one_pass(a, random) < 1e-12);
  CHECK(counted.elimination.factor().stages() > 1);

  const Values b = systems::noise(n, random);
  Solver solver{a, direct()};
  solver.solve(b);
  if (n < 100) check_inference(solver, a);
  a = systems::plus(a, {{0, n - 1, 0.5}});
  solver.set_a(0, n - 1, a.at(0, n - 1));
  CHECK(solver.update().converged());
  CHECK(oracle::residual(a, b, solver.solution()) < 1e-8);
}

TEST_CASE("A solve is refined only if one pass leaves it outside the tolerance", "[actors]") {
  std::vector<Triplet> entries{{0, 0, 2}};
  for (Index k = 1; k < 3000; ++k) entries.insert(entries.end(), {{k, k, 2}, {k, k - 1, -1}, {k - 1, k, -1}});
  const Matrix a = Matrix::from_triplets(3000, 3000, entries);
  Values expected(a.rows());
  for (Index k = 0; k < a.rows(); ++k) expected[k] = k % 100 + 1;
  const Values b = a.multiply(expected);
  Solver solver{a, direct()};
  const Result once = solver.solve(b, {}, 1e-6);
  const Result refined = solver.solve(b, {}, 1e-14);
  CHECK(oracle::error(once.x, expected) > 1e-14);
  CHECK(oracle::error(once.x, expected) < *once.error_estimate);
  CHECK(*once.error_estimate < 1e-6);
  CHECK(oracle::error(refined.x, expected) < 1e-15);
  CHECK(*refined.error_estimate < 1e-14);
}

}  // namespace gabp::testing::checks
