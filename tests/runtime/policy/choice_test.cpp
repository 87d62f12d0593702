#include <filesystem>

#include "tests/support/checks.hpp"

namespace gabp::testing::checks {
namespace {

using Catch::Contains;

/// Flipping the signs of some unknowns makes a system no easier, but hides that from a look at its row sums.
Matrix disguised(const Matrix& a, Random& random) {
  Values signs = systems::noise(a.rows(), random);
  for (double& sign : signs) sign = sign > 0 ? 1 : -1;
  return systems::scaled(a, signs, signs);
}

/// Two chains with rungs between them, held at one end.
Matrix ladder(Index rungs, double damping) {
  std::vector<Triplet> entries{{0, 0, 1}};
  const auto join = [&](Index i, Index j) {
    entries.insert(entries.end(), {{i, i, 1}, {j, j, 1}, {i, j, -1}, {j, i, -1}});
  };
  for (Index row = 0; row < 2 * rungs; ++row) {
    entries.push_back({row, row, damping});
    if (row % 2 == 1) join(row, row - 1);
    if (row >= 2) join(row, row - 2);
  }
  return Matrix::from_triplets(2 * rungs, 2 * rungs, entries);
}

TEST_CASE("Auto soon leaves iterations that would cost more than elimination, and repeats to the bit",
          "[actors]") {
  Random random{1};
  const Matrix a = disguised(systems::rough(60, random), random);
  const Values b = systems::noise(a.rows(), random);
  const Result result = solved(a, b);
  CHECK(result.method == Method::direct);
  CHECK_THAT(result.choice, Contains("was on course for"));
  CHECK(result.iterations < solved(a, b, {.method = Method::krylov}).iterations / 2);
  CHECK(solved(a, b).x == result.x);
}

TEST_CASE("Auto goes back to iterations where the ordering shows that elimination would cost more") {
  Random random{2};
  std::vector<Triplet> entries;
  // Both signs on the diagonal promise slow iterations, though these are few.
  for (Index row = 0; row < 21000; ++row) {
    entries.push_back({row, row, row % 2 == 0 ? 9.0 : -9.0});
    for (const double value : systems::noise(4, random)) {
      const Index column = systems::below(random, 21000);
      entries.insert(entries.end(), {{row, column, value}, {column, row, value}});
    }
  }
  const Result result = solved(Matrix::from_triplets(21000, 21000, entries), systems::noise(21000, random));
  CHECK(result.method == Method::krylov);
  CHECK_THAT(result.choice, Contains("the ordering showed"));
}

TEST_CASE("A solver that is used again moves to elimination only if that makes each solve cheaper",
          "[actors]") {
  Random random{3};
  const auto methods_of = [&](const Matrix& a) {
    Solver solver{a, {.threads = 2}};
    std::vector<Method> methods;
    for (int solve = 0; solve < 12; ++solve) {
      const Values b = systems::noise(a.rows(), random);
      const Result result = solver.solve(b);
      CHECK(oracle::residual(a, b, result.x) <= 1e-8);
      if (methods.empty() || methods.back() != result.method) methods.push_back(result.method);
    }
    return methods;
  };
  CHECK(methods_of(systems::network(20'000, random)) == std::vector{Method::krylov});
  CHECK(methods_of(systems::rough(150, random)) == std::vector{Method::multilevel, Method::direct});
}

TEST_CASE("New values turn a solver to elimination only if that makes each set cheaper", "[actors]") {
  Random random{4};
  const auto last_method = [&](const Matrix& a) {
    Solver solver{a, {.threads = 2}};
    Result result;
    for (int set = 0; set < 8; ++set) {
      const Matrix next = systems::scaled(a, 1.0 + set);
      solver.set_matrix(next);
      const Values b = systems::noise(a.rows(), random);
      result = solver.solve(b);
      CHECK(oracle::residual(next, b, result.x) <= 1e-8);
      if (set == 0) CHECK(result.method == Method::krylov);
    }
    return result.method;
  };
  CHECK(last_method(systems::grid(150, 1)) == Method::krylov);
  CHECK(last_method(ladder(10'000, 0.1)) == Method::direct);
}

TEST_CASE("Auto stops refining a factor's answers once refinement has shown them to be right", "[actors]") {
  Random random{5};
  const Matrix a = ladder(20'000, 0);
  const Values x = systems::noise(a.rows(), random);
  const Values b = a.multiply(x);
  for (const Method method : {Method::automatic, Method::direct}) {
    Solver solver{a, {.method = method, .tolerance = 1e-9}};
    const Result first = solver.solve(b);
    const Result second = solver.solve(b);
    REQUIRE(second.method == Method::direct);
    CHECK(first.error_estimate.value() <= 1e-9);
    CHECK((second.error_estimate.value() > 1e-9) == (method == Method::automatic));
    CHECK(oracle::error(second.x, x) <= 1e-9);
  }
}

TEST_CASE("Solvers start no threads of their own") {
  const auto threads = [] {
    return std::distance(std::filesystem::directory_iterator{"/proc/self/task"}, {});
  };
  const Matrix a = systems::grid(8, 1);
  const auto before = threads();
  Solver small{a, {.threads = 7}};
  CHECK(small.solve(Values(64, 1.0)).converged());
  CHECK(threads() <= before);

  const Options several{.method = Method::krylov, .rows_per_actor = 8, .threads = 3};
  Solver first{a, several};
  const auto shared = threads();
  Solver second{a, several};
  CHECK(second.solve(Values(64, 1.0)).actors == 8);
  CHECK(threads() <= shared);
}

}  // namespace
}  // namespace gabp::testing::checks
