#include "tests/runtime/accuracy/hard_systems.hpp"

namespace gabp::testing::checks {
namespace {

using Catch::Contains;

TEST_CASE("The estimate is near the true error, under every method that has one", "[actors]") {
  Random random{1};
  const Method method =
      GENERATE(Method::automatic, Method::krylov, Method::multilevel, Method::direct, Method::gabp);
  for (const Matrix& a :
       {systems::grid(12), systems::grid(12, 0.5), systems::grid(12, 0, 2), systems::rough(8, random),
        systems::walk_summable(60, Symmetry::symmetric, random)}) {
    const Values b = systems::noise(a.rows(), random);
    const Result result =
        solved(a, b, {.method = method, .rows_per_actor = method == Method::direct ? 0 : 50});
    const double error = oracle::error(result.x, oracle::solve(a, b));
    INFO(result.summary());
    CHECK(error <= 30 * result.error_estimate.value_or(0));
    CHECK(result.error_estimate.value_or(1) <= 1e4 * error + 1e-12);
    CHECK(result.warning.empty());
  }
}

TEST_CASE("The classical methods give no estimate", "[actors]") {
  const Method method = GENERATE(Method::jacobi, Method::gauss_seidel, Method::sor);
  CHECK_FALSE(solved(systems::grid(4, 1), Values(16, 1), {.method = method}).error_estimate);
}

TEST_CASE("Auto goes on until an ill-conditioned fit is right, where krylov stops and warns", "[actors]") {
  Random random{2};
  const Matrix a = bell_curves(60);
  const Values x = systems::noise(60, random);
  check_right(solve(a, a.multiply(x)), x);
  check_right(solve(a, a.multiply(x), {.ridge = 1e-12}), oracle::solve(a, a.multiply(x), 1e-12));

  const Result named = solve(a, a.multiply(x), {.method = Method::krylov});
  CHECK(named.converged());
  CHECK(named.recipe.form == "normal");
  CHECK(oracle::error(named.x, x) > 1e-3);
  CHECK(oracle::error(named.x, x) <= 30 * named.error_estimate.value_or(0));
  CHECK_THAT(named.warning, Contains("can be trusted") && Contains("--method auto"));
}

TEST_CASE("Small coefficients of a fit are right beside a large one", "[actors]") {
  Random random{3};
  std::vector<Values> rows;
  for (int row = 0; row < 300; ++row) rows.emplace_back(systems::noise(60, random)).push_back(1);
  Values x = systems::noise(60, random);
  x.push_back(1e9);
  const Matrix a = systems::dense(rows);
  // Whoever chooses the actors' rows gets iterations.
  const Index rows_per_actor = GENERATE(0, 400);
  const Result result = solve(a, a.multiply(x), {.rows_per_actor = rows_per_actor});
  CHECK(result.recipe.form == (rows_per_actor == 0 ? "augmented" : "normal"));
  CHECK(oracle::error(std::span{result.x}.first(60), std::span{x}.first(60)) < 1e-4);
}

TEST_CASE("A region between nearly tight layers gets its value, or a warning", "[actors]") {
  const SealedLayers layers{20};
  const Result result = solve(layers.a, layers.b, {.rows_per_actor = GENERATE(0, 90)});
  check_right(result, layers.x);
  CHECK(result.warning.empty());

  const Result named = solved(layers.a, layers.b, {.method = Method::multilevel});
  CHECK(oracle::error(named.x, layers.x) > 0.1);
  CHECK_THAT(named.warning, Contains("no digit"));
}

TEST_CASE("A small, weakly grounded region is noticed wherever it lies") {
  constexpr Index count = 304;
  for (Index first = 0; first + 4 <= count; ++first) {
    std::vector<Edge> edges;
    std::vector<Triplet> grounds;
    for (Index k = 0; k < count; ++k) {
      const bool weak = k >= first && k < first + 4;
      grounds.push_back({k, k, weak ? 0x1p-34 : 1});
      for (Index other = first; weak && other < k; ++other) edges.push_back({k, other, 1});
      if (k > 0 && (!weak || k == first)) edges.push_back({k, k - 1, weak || k == first + 4 ? 0x1p-34 : 1});
    }
    const Matrix a = systems::plus(laplacian_of(count, edges), grounds);
    const Result result = solve(a, a.multiply(Values(count, 1.0)), {.method = Method::krylov});
    CAPTURE(first);
    CHECK(oracle::error(result.x, Values(count, 1.0)) > 0.5);
    CHECK_THAT(result.warning, Contains("can be trusted"));
  }
}

TEST_CASE("The estimate holds on workers too") {
  const SealedLayers layers{60};
  const Result result = solve(layers.a, layers.b, {.local_workers = 2});
  check_right(result, layers.x);
  CHECK(result.actors > 1);
}

TEST_CASE("Hilbert's matrices get what double precision allows, and a warning where that is little",
          "[actors]") {
  check_right(solve(hilbert(8), hilbert(8).multiply(Values(8, 1))), Values(8, 1));
  const Result hopeless = solve(hilbert(14), hilbert(14).multiply(Values(14, 1)));
  CHECK(hopeless.converged());
  CHECK(hopeless.method == Method::direct);
  CHECK_THAT(hopeless.warning, Contains("can be trusted") && Contains("double precision"));
}

TEST_CASE("Auto does not call an answer solved before its error passes", "[actors]") {
  const SealedLayers layers{20};
  const Result misled = solved(layers.a, layers.b, {.method = Method::multilevel});
  const Result result = Solver{layers.a, {.time_limit = 1e-9}}.solve(layers.b, misled.x);
  CHECK(result.status == Status::time_limit);
  CHECK(result.relative_residual <= 1e-8);
  CHECK(result.error_estimate > 0.1);
}

TEST_CASE("An accurate x is a success though rounding keeps its residual up", "[actors]") {
  const Method method = GENERATE(Method::automatic, Method::multilevel, Method::direct);
  // A stiff tie between two points that are mirror images changes nothing, as their values are equal.
  const Matrix grid = systems::grid(12);
  const Matrix tied =
      systems::plus(grid, systems::entries_of(laplacian_of(144, {{29, 30, 0x1p36}, {41, 42, 0x1p36}})));
  Values b(144, 1.0);
  Values x = oracle::solve(grid, b);
  // These forces on the tie stretch it by less than x can show.
  b[29] += 1e-4;
  b[30] -= 1e-4;
  const Result result = solve(tied, b, {.method = method});
  check_right(result, x, 1e-8);
  CHECK(result.relative_residual > 1e-8);
  CHECK((result.method == method || method == Method::automatic));
  CHECK_THAT(result.summary(), Contains("refinement in twice the precision"));
}

TEST_CASE("A guess that is huge in a weak direction does not flatter the refined answer", "[actors]") {
  Random random{1};
  const Matrix a = systems::plus(systems::laplacian(12, 1, random), {{0, 0, 1e-8}});
  const Values b = a.multiply(systems::noise(a.rows(), random));
  const Values expected = solve(a, b, {.method = Method::direct, .tolerance = 1e-15}).x;
  Values guess = expected;
  for (double& value : guess) value += 50;
  const Result result = Solver{a, {.tolerance = 1e-6, .rows_per_actor = 50}}.solve(b, guess);
  REQUIRE(result.converged());
  CHECK(result.method != Method::direct);
  CHECK(oracle::error(result.x, expected) <= std::max(*result.error_estimate, 1e-12));
  CHECK(result.warning.empty());
}

TEST_CASE("Refinement is as good where a residual's last digits would underflow", "[actors]") {
  std::vector<Values> rows(7, Values(7));
  for (int i = 0; i < 7; ++i) {
    for (int j = 0; j < 7; ++j) rows[i][j] = 360360.0 / (i + j + 1);
  }
  const Matrix a = systems::scaled(systems::dense(rows), std::ldexp(1.0, GENERATE(0, -1035)));
  const Values x{1, -2, 3, 5, -1, 2, 4};
  const Result result = solve(a, a.multiply(x), {.method = Method::direct, .tolerance = 1e-14});
  REQUIRE(result.converged());
  CHECK(oracle::error(result.x, x) < 1e-14);
}

TEST_CASE("A fit to a b that is orthogonal to its columns is zero", "[actors]") {
  Random random{4};
  const Matrix a = systems::rectangular(200, GENERATE(5, 60), random);
  Values b = systems::noise(200, random);
  const Values fitted = a.multiply(oracle::solve(a, b));
  std::transform(b.begin(), b.end(), fitted.begin(), b.begin(), std::minus{});
  const Result result = solve(a, b);
  CHECK(result.converged());
  CHECK(std::ranges::all_of(result.x, [](double value) { return std::abs(value) < 1e-12; }));
  CHECK(result.misfit == Approx(1));
}

TEST_CASE("A change and its undoing leave a weakly grounded grid as it was", "[actors]") {
  const Matrix a = systems::plus(free_grid(GENERATE(4, 12)), {{5, 5, 0x1p-24}});
  Values b(a.rows());
  b[1] = 1;
  b[2] = -1;
  Solver solver{a, {.method = GENERATE(Method::automatic, Method::direct)}};
  solver.solve(b);
  solver.set_b(7, 1);
  CHECK(solver.update().converged());
  solver.set_b(7, 0);
  const Report report = solver.update();
  check_right(report, solver.solution(), oracle::solve(a, b));
}

TEST_CASE("An update that weakens A is not judged by the old estimate", "[actors]") {
  // x is all ones for any ground, and so the old x passes for the new b as well.
  const Matrix a = systems::plus(free_grid(8), {{0, 0, 1}, {63, 63, 1}});
  Values b(64);
  b[0] = b[63] = 1;
  Solver solver{a, {.method = GENERATE(Method::automatic, Method::direct)}};
  solver.solve(b);
  for (Index k = 0; k < 8; ++k) {
    for (const auto& [from, to] : {std::pair{24 + k, 32 + k}, {32 + k, 24 + k}}) {
      solver.set_a(from, to, -0x1p-40);
      solver.set_a(from, from, (k % 7 == 0 ? 2 : 3) + 0x1p-40);
    }
  }
  solver.set_a(63, 63, 2);
  solver.set_b(63, 0x1p-37);
  const Report report = solver.update();
  Values x(64, 1.0);
  std::fill(x.begin() + 32, x.end(), 2.0);
  check_right(report, solver.solution(), x);
}

TEST_CASE("The report says what was solved", "[actors]") {
  const Matrix column = systems::dense({{1}, {1}});
  const Result fit = solve(column, {1, -0.5});
  CHECK(fit.problem == Problem::least_squares);
  CHECK(fit.misfit == Approx(std::sqrt(0.9)));
  CHECK_THAT(fit.summary(), Catch::StartsWith("A is 2 x 1: least squares, with a misfit of 0.95"));
  CHECK(solve(column, {1, 1}, {.ridge = 2}).misfit == Approx(0.5));
  CHECK(solve(column, {1, 1}, {.ridge = 2}).problem == Problem::ridge);
  CHECK(solve(column.transposed(), {1}).problem == Problem::least_norm);
  CHECK(solve(hilbert(2), {1, 1}).problem == Problem::square);
}

}  // namespace
}  // namespace gabp::testing::checks
