#include <atomic>
#include <future>
#include <limits>

#include "tests/support/checks.hpp"

namespace gabp::testing::checks {
namespace {

struct Kind {
  const char* name;
  Matrix a;
};

/// Large enough for a hierarchy.
std::vector<Kind> hard_kinds() {
  Random random{1};
  const Matrix grid = systems::grid(24);
  const Values scales = systems::factors(grid.rows(), 3, random);
  return {{"definite", grid},
          {"negative definite", systems::scaled(grid, -1)},
          {"indefinite", systems::grid(12, -0.5)},
          {"saddle", systems::saddle(12, 20, random)},
          {"nonsymmetric", systems::grid(24, 0, 1.5)},
          {"one-sided", systems::dominant(500, Symmetry::nonsymmetric, random)},
          {"hubs", systems::hubs(500)},
          {"singular", systems::laplacian(14, 3, random)},
          {"shuffled", systems::shuffled(grid, random)},
          {"shuffled saddle", systems::shuffled(systems::saddle(12, 20, random), random)},
          {"scaled on both sides", systems::scaled(grid, scales, scales)},
          {"scaled rows", systems::scaled(grid, scales, Values(grid.rows(), 1))},
          {"scaled columns", systems::scaled(grid, Values(grid.rows(), 1), scales)}};
}

TEST_CASE("Krylov, multilevel and auto solve every kind of square system", "[actors]") {
  const Method method = GENERATE(Method::krylov, Method::multilevel, Method::automatic);
  const Index actors = GENERATE(1, 3);
  Random random{3};
  for (const Kind& kind : hard_kinds()) {
    CAPTURE(kind.name, method, actors);
    const Values b = kind.a.multiply(systems::noise(kind.a.rows(), random));
    const Result result =
        solved(kind.a, b, {.method = method, .rows_per_actor = (kind.a.rows() - 1) / actors + 1});
    CHECK(result.method != Method::automatic);
    CHECK((method == Method::automatic || result.method == method));
    CHECK_FALSE(result.choice.empty());
  }
}

TEST_CASE("Krylov and multilevel run with one variable an actor, and with either smoother", "[actors]") {
  const Method method = GENERATE(Method::krylov, Method::multilevel);
  const Smoother smoother = GENERATE(Smoother::gabp, Smoother::gauss_seidel);
  const double wind = GENERATE(0.0, 1.0);
  CAPTURE(method, smoother, wind);
  Random random{4};
  const Matrix a = systems::grid(6, 0, wind);
  const Values b = systems::noise(36, random);
  const Result result = solved(a, b, {.method = method, .smoother = smoother, .rows_per_actor = 1});
  CHECK(result.actors == 36);
  CHECK(result.recipe.preconditioner == (smoother == Smoother::gabp ? "dilu" : "gauss-seidel"));
  CHECK(oracle::error(result.x, oracle::solve(a, b)) < 1e-6);
}

TEST_CASE("Auto passes messages where they work, and eliminates where they do not", "[actors]") {
  Random random{5};
  const auto method_for = [&](const Matrix& a) {
    return solved(a, systems::noise(a.rows(), random), {.threads = 2}).method;
  };
  CHECK(method_for(systems::chain(500)) == Method::gabp);
  CHECK(method_for(systems::grid(40, 2)) == Method::krylov);
  CHECK(method_for(systems::grid(144)) == Method::multilevel);
  CHECK(method_for(systems::saddle(12, 20, random)) == Method::direct);
  // A tree with a leaf that is a zero pivot, and no dominant entries to reorder its equations by.
  CHECK(method_for(systems::dense({{0, 1}, {1, 2}})) != Method::gabp);
}

TEST_CASE("An inconsistent square system is called singular", "[actors]") {
  const Method method = GENERATE(Method::automatic, Method::krylov, Method::multilevel, Method::direct);
  CAPTURE(method);
  Random random{6};
  const Matrix a = systems::laplacian(7, 2, random);
  Values b = a.multiply(systems::noise(a.rows(), random));
  b.front() += 1;
  b.back() -= 1;
  CHECK_THAT(failed(a, b, {.method = method}, Status::singular).hint, Catch::Contains("inconsistent"));
  failed(systems::dense({{1, 0, 2}, {0, 0, 0}, {2, 0, 1}}), {1, 1, 1}, {.method = method}, Status::singular);
  if (method == Method::automatic || method == Method::direct) {
    failed(systems::dense({{1, 2, 3}, {4, 5, 6}, {7, 8, 9}}), {1, 0, 0}, {.method = method},
           Status::singular);
  }
}

TEST_CASE("Huge penalty rows do not hide the error in the others", "[actors]") {
  const Method method = GENERATE(Method::automatic, Method::gabp, Method::krylov, Method::multilevel,
                                 Method::direct, Method::sor);
  const double penalty = GENERATE(1e12, 1e30);
  CAPTURE(method, penalty);
  Random random{9};
  const Matrix a = systems::plus(systems::grid(7), {{0, 0, penalty}, {30, 30, penalty}});
  Values b = systems::noise(49, random);
  b[0] = penalty;
  b[30] = -2 * penalty;
  const Result result = solved(a, b, {.method = method, .rows_per_actor = method == Method::direct ? 0 : 20});
  CHECK(oracle::error(result.x, oracle::solve(a, b)) < 1e-6);
}

TEST_CASE("The scale of A and b does not matter", "[actors]") {
  const Method method =
      GENERATE(Method::automatic, Method::gabp, Method::krylov, Method::direct, Method::sor);
  const auto [of_a, of_b] =
      GENERATE(std::pair{1e-200, 1e-200}, std::pair{1e200, 1e200}, std::pair{1e200, 1.0},
               std::pair{1e-200, 1.0}, std::pair{1.0, 1e200}, std::pair{1.0, 1e-200});
  Random random{10};
  std::vector<Matrix> matrices{systems::grid(4, 0.5, 0.5)};
  if (method != Method::sor)
    matrices.insert(matrices.end(), {systems::rectangular(9, 5, random), systems::rectangular(5, 9, random)});
  for (const Matrix& a : matrices) {
    INFO(to_string(method) << " on " << a.rows() << " rows, A by " << of_a << ", b by " << of_b);
    Values b = systems::noise(a.rows(), random);
    Values expected = oracle::solve(a, b);
    for (double& value : b) value *= of_b;
    for (double& value : expected) value *= of_b / of_a;
    const Result result = solve(systems::scaled(a, of_a), b,
                                {.method = method, .rows_per_actor = method == Method::direct ? 0 : 8});
    CHECK(result.converged());
    CHECK(oracle::error(result.x, expected) < 1e-6);
  }
}

TEST_CASE("Rectangular systems get the least-squares, least-norm or ridge answer", "[actors]") {
  const Method method = GENERATE(Method::automatic, Method::krylov, Method::gabp, Method::direct);
  const auto [rows, columns] =
      GENERATE(std::pair{30, 12}, std::pair{12, 30}, std::pair{15, 15}, std::pair{7, 1}, std::pair{1, 7});
  const double ridge = GENERATE(0.0, 0.7);
  Random random{11};
  const Matrix a = systems::rectangular(rows, columns, random);
  const Values b = systems::noise(rows, random);
  const Values expected = oracle::solve(a, b, ridge);
  Solver solver{a,
                {.method = method,
                 .tolerance = 1e-10,
                 .ridge = ridge,
                 .rows_per_actor = method == Method::direct ? 0 : 11}};
  // Where a guess starts must not change which of the solutions is found.
  for (const Values& guess : {Values{}, systems::noise(columns, random)}) {
    if (!guess.empty() && rows < columns && ridge == 0) {
      CHECK_THROWS_AS(solver.solve(b, guess), InputError);
      continue;
    }
    const Result result = solver.solve(b, guess);
    INFO(a.rows() << " by " << a.columns() << ", ridge " << ridge << ", guess of " << guess.size() << ": "
                  << result.summary());
    CHECK(result.converged());
    CHECK(oracle::error(result.x, expected) < 1e-7);
  }
}

TEST_CASE("One set-up serves many right-hand sides, and a guess saves work", "[actors]") {
  const Method method = GENERATE(Method::gabp, Method::krylov, Method::multilevel, Method::direct);
  CAPTURE(method);
  Random random{12};
  const Matrix a = systems::grid(22, 0.5);
  Solver solver{a, {.method = method, .rows_per_actor = method == Method::direct ? 0 : 250}};
  CHECK(solver.solve(Values(a.rows(), 1.0)).setup_seconds > 0);
  for (int k = 0; k < 2; ++k) {
    const Values x = systems::noise(a.rows(), random);
    const Values b = a.multiply(x);
    const Result cold = solver.solve(b);
    CHECK(cold.setup_seconds == 0);
    CHECK(oracle::error(cold.x, x) < 1e-6);
    CHECK(solver.solve(b, x).iterations == 0);
    Values near = x;
    near[100] += 1e-5;
    const Result warm = solver.solve(b, near);
    CHECK(oracle::residual(a, b, warm.x) <= 1e-8);
    CHECK((method == Method::direct || warm.iterations < cold.iterations));
    const Result wild = solver.solve(b, Values(a.rows(), 1e100));
    INFO(wild.summary());
    CHECK(oracle::residual(a, b, wild.x) <= 1e-8);
  }
  const Result zero = solver.solve(Values(a.rows(), 0.0), solver.solution());
  CHECK(zero.converged());
  CHECK(oracle::error(zero.x, Values(a.rows(), 0.0)) == 0);
}

TEST_CASE("A cancelled solve leaves an estimate and a solver that still works", "[actors]") {
  const Index rows_per_actor = GENERATE(0, 100);
  Random random{13};
  const Matrix a = systems::grid(20);
  const Values b = systems::noise(a.rows(), random);
  enum class Way { none, callback, flag, exception };
  Way way = GENERATE(Way::callback, Way::flag, Way::exception);
  CAPTURE(rows_per_actor, way);
  std::atomic<bool> interrupt{false};
  std::vector<std::int64_t> seen;
  const auto watch = [&](const Progress& progress) {
    seen.push_back(progress.iteration);
    if (way == Way::exception) throw std::logic_error{"from the callback"};
    interrupt = way == Way::flag;
    return way != Way::callback;
  };
  // So heavy a damping would take hours, so the nodes cannot finish before the request reaches them.
  Solver slow{a,
              {.method = Method::jacobi,
               .max_iterations = 1'000'000'000,
               .damping = 0.9999,
               .rows_per_actor = rows_per_actor == 0 ? a.rows() : rows_per_actor,
               .progress = watch,
               .interrupt = &interrupt}};
  if (way == Way::exception) {
    CHECK_THROWS_AS(slow.solve(b), std::logic_error);
  } else {
    const Result result = slow.solve(b);
    CHECK(result.status == Status::cancelled);
    CHECK(oracle::residual(a, b, result.x) < 1);
  }
  REQUIRE_FALSE(seen.empty());
  CHECK(seen.front() == 1);

  way = Way::callback;
  interrupt = false;
  const Values other = systems::noise(a.rows(), random);
  CHECK(oracle::residual(a, other, slow.solve(other).x) < 1);
}

TEST_CASE("Two solvers work at once, and survive a move", "[actors]") {
  const auto work = [](Method method, double wind) {
    Random random{14};
    const Matrix a = systems::grid(12, 0.5, wind);
    Solver first{a, {.method = method, .rows_per_actor = 30}};
    Solver solver = std::move(first);
    double worst = 0;
    for (int k = 0; k < 5; ++k) {
      const Values x = systems::noise(a.rows(), random);
      worst = std::max(worst, oracle::error(solver.solve(a.multiply(x)).x, x));
    }
    return worst;
  };
  auto other = std::async(std::launch::async, work, Method::gabp, 0.0);
  CHECK(work(Method::krylov, 1.0) < 1e-6);
  CHECK(other.get() < 1e-6);
}

TEST_CASE("An option that is out of range or does not apply is refused by name", "[actors]") {
  constexpr double nan = std::numeric_limits<double>::quiet_NaN();
  const std::vector<std::pair<Options, const char*>> refusals{
      {{.tolerance = 0}, "--tol"},
      {{.tolerance = nan}, "--tol"},
      {{.max_iterations = 0}, "--max-iterations"},
      {{.time_limit = -1}, "--time-limit"},
      {{.method = Method::gabp, .damping = 1}, "--damping"},
      {{.method = Method::sor, .omega = 2}, "--omega"},
      {{.ridge = -1}, "--ridge"},
      {{.rows_per_actor = -1}, "--rows-per-actor"},
      {{.threads = -1}, "--threads"},
      {{.local_workers = -1}, "--local-workers"},
      {{.worker_timeout = 0}, "--worker-timeout"},
      {{.schedule = Schedule::serial}, "--schedule"},
      {{.method = Method::jacobi, .schedule = Schedule::async}, "--schedule"},
      {{.method = Method::krylov, .messages = Messages::edge}, "--messages"},
      {{.method = Method::sor, .damping = 0.5}, "--damping"},
      {{.method = Method::multilevel, .acceleration = Acceleration::aitken}, "--accelerate"},
      {{.method = Method::gabp, .omega = 1.5}, "--omega"},
      {{.loading = Loading{}}, "--loading"},
      {{.method = Method::gabp, .loading = Loading{-1}}, "--loading"},
      {{.method = Method::gabp, .acceleration = Acceleration::aitken, .loading = Loading{}}, "--loading"},
      {{.method = Method::jacobi, .message_trace = [](const BeliefMessage&) {}}, "--trace"},
      {{.method = Method::gabp, .smoother = Smoother::gabp}, "--smoother"},
      {{.method = Method::multilevel, .ridge = 1}, "--ridge"},
      {{.method = Method::direct, .rows_per_actor = 5}, "--rows-per-actor"},
      {{.tls = {"a", "b", "c"}}, "--tls"},
      {{.trace = [](const Sweep&) {}}, "trace"}};
  const Matrix a = systems::grid(2);
  for (const auto& refusal : refusals) {
    CHECK_THROWS_MATCHES(Solver(a, refusal.first), InputError,
                         Catch::Predicate<InputError>(
                             [&](const InputError& error) {
                               return std::string_view{error.what()}.find(refusal.second) !=
                                      std::string_view::npos;
                             },
                             refusal.second));
  }
  CHECK_THROWS_AS(Solver(systems::dense({{1, 2}}), {.method = Method::jacobi}), InputError);

  Solver solver{a};
  const Values b(4, 1.0);
  CHECK_THROWS_AS(solver.solve(Values(3, 1.0)), InputError);
  CHECK_THROWS_AS(solver.solve(Values(4, nan)), InputError);
  CHECK_THROWS_AS(solver.solve(b, Values(5, 1.0)), InputError);
  CHECK_THROWS_AS(solver.solve(b, Values(4, nan)), InputError);
  CHECK(oracle::error(solver.solve(b).x, Values(4, 0.5)) < 1e-7);
}

}  // namespace
}  // namespace gabp::testing::checks
