#include "tests/support/checks.hpp"

namespace gabp::testing::checks {
namespace {

constexpr int traced_sweeps = 7;

/// Sweeps 0 to `traced_sweeps`, or fewer if they reach the answer.
std::vector<Sweep> trace_of(const Matrix& a, const Values& b, Options options) {
  std::vector<Sweep> sweeps;
  options.tolerance = 1e-13;
  options.max_iterations = traced_sweeps;
  options.trace = [&](const Sweep& sweep) { sweeps.push_back(sweep); };
  solve(a, b, options);
  return sweeps;
}

Values numbers_in(const std::vector<EdgeMessage>& messages) {
  Values numbers;
  for (const EdgeMessage& message : messages) {
    numbers.insert(numbers.end(), {message.precision, message.precision * message.mean});
  }
  return numbers;
}

Matrix all_coupled(Index count, double coupling) {
  std::vector<Values> rows(count, Values(count, coupling));
  for (Index k = 0; k < count; ++k) rows[k][k] = 1;
  return systems::dense(rows);
}

TEST_CASE("The paper's toy system passes the messages of its table", "[actors]") {
  const Matrix a = systems::dense({{1, -2, 3}, {-2, 1, 0}, {3, 0, 1}});
  const auto form = GENERATE(Messages::edge, Messages::broadcast);
  const auto sweeps =
      trace_of(a, {-6, 0, 2}, {.method = Method::gabp, .schedule = Schedule::parallel, .messages = form});

  const std::vector<Values> means{{-6, 0, 2}, {1, 4, -2.5}, {1, 2, -1}};
  const std::vector<std::vector<EdgeMessage>> messages{
      {{0, 1, 0, 0}, {0, 2, 0, 0}, {1, 0, 0, 0}, {2, 0, 0, 0}},
      {{0, 1, -4, 3}, {0, 2, -9, -2}, {1, 0, -4, 0}, {2, 0, -9, 2.0 / 3}},
      {{0, 1, 0.5, 6}, {0, 2, 3, -2}, {1, 0, -4, 0}, {2, 0, -9, 2.0 / 3}}};
  REQUIRE(sweeps.size() == 3);
  for (int t = 0; t < 3; ++t) {
    CHECK(sweeps[t].number == t);
    CHECK(oracle::error(sweeps[t].means, means[t]) < 1e-14);
    REQUIRE(sweeps[t].messages.size() == 4);
    for (int k = 0; k < 4; ++k) {
      CAPTURE(t, k);
      const EdgeMessage& sent = sweeps[t].messages[k];
      const EdgeMessage& printed = messages[t][k];
      CHECK((sent.from == printed.from && sent.to == printed.to));
      CHECK(sent.precision == Approx(printed.precision).epsilon(1e-14));
      CHECK(sent.mean == Approx(printed.mean).epsilon(1e-14).margin(1e-14));
    }
  }
}

TEST_CASE("The actors' means and messages are those of sequential GaBP, in either form", "[actors]") {
  const auto symmetry = GENERATE(Symmetry::symmetric, Symmetry::nonsymmetric);
  const auto schedule = GENERATE(Schedule::serial, Schedule::parallel);
  const auto form = GENERATE(Messages::edge, Messages::broadcast);
  const double damping = GENERATE(0.0, 0.3);
  const Index rows_per_actor = GENERATE(1, 5, 23);
  CAPTURE(symmetry, schedule, form, damping, rows_per_actor);
  Random random{1};
  const Matrix a = systems::walk_summable(23, symmetry, random);
  const Values b = systems::noise(23, random);
  const auto sweeps = trace_of(a, b,
                               {.method = Method::gabp,
                                .schedule = schedule,
                                .messages = form,
                                .damping = damping,
                                .rows_per_actor = rows_per_actor});

  REQUIRE(sweeps.size() == traced_sweeps + 1);
  oracle::Gabp sequential{a, b};
  for (const Sweep& sweep : sweeps) {
    CAPTURE(sweep.number);
    std::vector<EdgeMessage> expected;
    for (const EdgeMessage& sent : sweep.messages) expected.push_back(sequential.message(sent.from, sent.to));
    CHECK(std::ssize(expected) >= a.nonzeros() - a.rows());
    CHECK(oracle::error(sweep.means, sequential.means()) < 1e-12);
    CHECK(oracle::error(numbers_in(sweep.messages), numbers_in(expected)) < 1e-12);
    sequential.sweep(schedule, damping);
  }
}

TEST_CASE("Zero precisions give the iterates of Jacobi, Gauss-Seidel and SOR", "[actors]") {
  Options options =
      GENERATE(Options{.method = Method::jacobi}, Options{.method = Method::jacobi, .damping = 0.25},
               Options{.method = Method::gauss_seidel}, Options{.method = Method::sor, .omega = 1.2});
  options.rows_per_actor = GENERATE(1, 6, 20);
  CAPTURE(options.method, options.rows_per_actor);
  Random random{2};
  const Matrix a = systems::dominant(20, Symmetry::nonsymmetric, random);
  const Values b = systems::noise(20, random);
  const auto sweeps = trace_of(a, b, options);

  REQUIRE(sweeps.size() == traced_sweeps + 1);
  const Schedule schedule = options.method == Method::jacobi ? Schedule::parallel : Schedule::serial;
  Values x(20, 0.0);
  for (const Sweep& sweep : sweeps) {
    CHECK(oracle::error(sweep.means, x) < 1e-13);
    CHECK(std::all_of(sweep.messages.begin(), sweep.messages.end(),
                      [](const EdgeMessage& message) { return message.precision == 0; }));
    x = oracle::relax(a, b, x, schedule, options.omega.value_or(1 - options.damping));
  }
}

TEST_CASE("One placement gives the same bits on any number of threads", "[actors]") {
  Options options =
      GENERATE(Options{.method = Method::gabp, .schedule = Schedule::serial, .rows_per_actor = 1},
               Options{.method = Method::gabp, .schedule = Schedule::parallel, .rows_per_actor = 7},
               Options{.method = Method::gabp,
                       .schedule = Schedule::serial,
                       .acceleration = Acceleration::anderson,
                       .rows_per_actor = 7},
               Options{.method = Method::krylov, .rows_per_actor = 60},
               Options{.method = Method::multilevel, .rows_per_actor = 200});
  CAPTURE(options.method, options.rows_per_actor);
  Random random{3};
  const Matrix a = systems::grid(options.method == Method::gabp ? 7 : 30, 0.3);
  const Values b = systems::noise(a.rows(), random);
  options.threads = 1;
  const Result alone = solved(a, b, options);
  for (const int threads : {2, 5}) {
    options.threads = threads;
    const Result shared = solve(a, b, options);
    CHECK(shared.iterations == alone.iterations);
    CHECK(oracle::error(shared.x, alone.x) == 0);
  }
}

TEST_CASE("Means and variances are exact on random trees", "[actors]") {
  const int seed = GENERATE(range(0, 8));
  const Index rows_per_actor = GENERATE(0, 1, 4);
  CAPTURE(seed, rows_per_actor);
  Random random(seed);
  const Matrix a =
      systems::tree(1 + 5 * seed, seed % 2 == 0 ? Symmetry::symmetric : Symmetry::nonsymmetric, random);
  const Values b = systems::noise(a.rows(), random);
  const Values expected = oracle::solve(a, b);

  Solver solver{a, {.rows_per_actor = rows_per_actor}};
  const Result result = solver.solve(b);
  CHECK(result.method == Method::gabp);
  CHECK(result.iterations <= 2);
  CHECK(oracle::error(result.x, expected) < 1e-10);
  for (const VarianceMethod method : {VarianceMethod::exact, VarianceMethod::bp}) {
    const Variances variances = solver.variances({.method = method});
    CHECK(variances.exact);
    CHECK(oracle::error(variances.values, oracle::inverse_diagonal(a)) < 1e-10);
  }
  const Schedule schedule = std::array{Schedule::async, Schedule::serial, Schedule::parallel}[seed % 3];
  const Result swept = solved(
      a, b,
      {.method = Method::gabp, .tolerance = 1e-11, .schedule = schedule, .rows_per_actor = rows_per_actor});
  CHECK(oracle::error(swept.x, expected) < 1e-8);
}

TEST_CASE("Dominant and walk-summable systems converge under every schedule, form and accelerator",
          "[actors]") {
  const auto schedule = GENERATE(Schedule::async, Schedule::serial, Schedule::parallel);
  const auto form = GENERATE(Messages::edge, Messages::broadcast);
  const double damping = GENERATE(0.0, 0.4);
  for (int seed = 0; seed < 4; ++seed) {
    Random random(seed + 4 * static_cast<int>(schedule));
    const Symmetry symmetry = seed % 2 == 0 ? Symmetry::symmetric : Symmetry::nonsymmetric;
    const Matrix a = (seed < 2 ? systems::dominant : systems::walk_summable)(16, symmetry, random);
    const Values b = systems::noise(16, random);
    const Values expected = oracle::solve(a, b);
    for (const auto acceleration :
         {Acceleration::none, Acceleration::aitken, Acceleration::steffensen, Acceleration::anderson}) {
      CAPTURE(schedule, form, damping, seed, acceleration);
      const Index rows_per_actor = (seed + static_cast<int>(acceleration)) % 4 == 0 ? 1 : 6;
      const Result result = solved(a, b,
                                   {.method = Method::gabp,
                                    .schedule = schedule,
                                    .messages = form,
                                    .damping = damping,
                                    .acceleration = acceleration,
                                    .rows_per_actor = rows_per_actor});
      CHECK(oracle::error(result.x, expected) < 1e-6);
    }
  }
}

TEST_CASE("An accelerator never spoils what the plain sweeps reach", "[actors]") {
  const Method method = GENERATE(Method::gabp, Method::jacobi, Method::gauss_seidel, Method::sor);
  const double wind = GENERATE(0.0, 3.0);
  Random random{4};
  const Matrix a = systems::grid(7, 0, wind);
  const Values b = systems::noise(a.rows(), random);
  Options options{.method = method, .rows_per_actor = 25};
  if (method == Method::gabp) options.schedule = Schedule::serial;
  const Result plain = solved(a, b, options);
  for (const auto acceleration : {Acceleration::aitken, Acceleration::steffensen, Acceleration::anderson}) {
    CAPTURE(method, wind, acceleration);
    options.acceleration = acceleration;
    const Result accelerated = solved(a, b, options);
    // Extrapolation leaves the messages alone, so it cannot cost a sweep. Anderson's mixing may cost a few.
    CHECK(accelerated.iterations <= (acceleration == Acceleration::anderson ? 2 : 1) * plain.iterations);
    if (method == Method::gabp && wind == 0) CHECK(accelerated.iterations < plain.iterations);
  }
}

TEST_CASE("The async schedule sends at most twice the messages of the serial one", "[actors]") {
  Random random{5};
  const Index rows_per_actor = GENERATE(1, 9);
  for (const Matrix& a : {systems::grid(8), systems::grid(8, 0.2, 2), systems::hubs(50), systems::chain(40),
                          systems::dominant(60, Symmetry::symmetric, random)}) {
    CAPTURE(rows_per_actor, a.rows(), a.nonzeros());
    const Values b = systems::noise(a.rows(), random);
    const Result serial = solved(
        a, b, {.method = Method::gabp, .schedule = Schedule::serial, .rows_per_actor = rows_per_actor});
    // With more threads, the count would depend on how long the system holds one of them up.
    const Result async =
        solved(a, b, {.method = Method::gabp, .rows_per_actor = rows_per_actor, .threads = 1});
    CHECK(async.actors == (a.rows() - 1) / rows_per_actor + 1);
    CHECK(async.messages > 0);
    CHECK(async.messages <= 2 * serial.messages);
  }
}

TEST_CASE("A broadcast takes one message a variable where edges take one a neighbour", "[actors]") {
  const Matrix a = all_coupled(24, 0.02);
  const Values b(24, 1.0);
  Options options{.method = Method::gabp, .schedule = Schedule::parallel, .messages = Messages::edge};
  const Result by_edge = solved(a, b, options);
  options.messages = Messages::broadcast;
  const Result broadcast = solved(a, b, options);
  CHECK(broadcast.iterations == by_edge.iterations);
  CHECK(5 * broadcast.messages < by_edge.messages);
}

TEST_CASE("Each way to fail has its own status, and leaves a finite estimate", "[actors]") {
  Random random{6};
  const Matrix grid = systems::grid(10);
  const Values b = systems::noise(100, random);
  const Values ones(5, 1.0);
  SECTION("divergence") {
    failed(all_coupled(5, 0.7), ones, {.method = Method::jacobi}, Status::diverged);
    failed(systems::dense({{1, 2}, {3, 1}}), {1, 1}, {.method = Method::gauss_seidel}, Status::diverged);
  }
  SECTION("GaBP beyond its guarantees") {
    const auto schedule = GENERATE(Schedule::async, Schedule::serial, Schedule::parallel);
    const Matrix a = systems::grid(6, -1.7);
    const Result result =
        solve(a, Values(36, 1.0),
              {.method = Method::gabp, .schedule = schedule, .rows_per_actor = 12, .threads = 1});
    CHECK((result.status == Status::diverged || result.status == Status::stagnated));
    CHECK(result.iterations < 2000);
    CHECK(oracle::residual(a, Values(36, 1.0), result.x) <= 1);
  }
  SECTION("a zero pivot") {
    const Method method = GENERATE(Method::gabp, Method::jacobi, Method::gauss_seidel);
    failed(systems::dense({{0, 1, 2}, {1, 0, 1}, {2, 1, 0}}), {1, 2, 3}, {.method = method},
           Status::zero_pivot);
  }
  SECTION("a tolerance below rounding") {
    const Method method = GENERATE(Method::automatic, Method::gabp, Method::krylov, Method::direct);
    const Matrix a = systems::grid(4, 1.1);
    const Result result =
        failed(a, systems::noise(16, random), {.method = method, .tolerance = 1e-25}, Status::stagnated);
    CHECK(result.relative_residual < 1e-13);
  }
  SECTION("the iteration limit") {
    const Method method = GENERATE(Method::multilevel, Method::gabp, Method::krylov, Method::sor);
    const Result result =
        failed(grid, b, {.method = method, .tolerance = 1e-12, .max_iterations = 3}, Status::iteration_limit);
    CHECK(result.iterations == 3);
    CHECK(result.relative_residual < 1);
  }
  SECTION("the time limit") {
    const Method method = GENERATE(Method::automatic, Method::gabp, Method::direct);
    failed(grid, b, {.method = method, .time_limit = 1e-9}, Status::time_limit);
  }
}

}  // namespace
}  // namespace gabp::testing::checks
