#include <map>
#include <thread>

#include "tests/support/checks.hpp"

namespace gabp::testing::checks {
namespace {

using Catch::Contains;

/// B' B + 0.05 I for a sparse B: definite, but far from walk-summable.
Matrix gram(Index count, Random& random) {
  std::vector<Triplet> entries;
  for (Index row = 0; row < count; ++row) entries.push_back({row, row, 0.05});
  for (Index reading = 0; reading < 2 * count; ++reading) {
    std::vector<std::pair<Index, double>> terms;
    for (int k = 0; k < 4; ++k)
      terms.emplace_back((reading + k * k) % count, systems::uniform(random, 0.5, 1));
    for (const auto& [i, left] : terms) {
      for (const auto& [j, right] : terms) entries.push_back({i, j, left * right});
    }
  }
  return Matrix::from_triplets(count, count, entries);
}

/// A ring of strong springs that hangs on a weak one, so that its slowest error barely shrinks.
Matrix weakly_grounded(Index count, double ground) {
  std::vector<Triplet> entries{{0, 0, ground}};
  for (Index i = 0; i < count; ++i) {
    for (const Index j : {(i + 1) % count, (i + 3) % count})
      entries.insert(entries.end(), {{i, i, 1}, {j, j, 1}, {i, j, -1}, {j, i, -1}});
  }
  return Matrix::from_triplets(count, count, entries);
}

TEST_CASE("The report names the schedule that really ran", "[actors]") {
  const Matrix a = systems::grid(5, 1);
  const Values b(25, 1.0);
  const auto schedule_of = [&](const Options& options) { return solved(a, b, options).schedule; };
  CHECK(schedule_of({.method = Method::gabp}) == Schedule::async);
  CHECK(schedule_of({.method = Method::gabp, .messages = Messages::broadcast}) == Schedule::async);
  CHECK(schedule_of({.method = Method::gabp, .message_trace = [](const BeliefMessage&) {}}) ==
        Schedule::async);
  CHECK(schedule_of({.method = Method::gabp, .schedule = Schedule::parallel}) == Schedule::parallel);
  CHECK(schedule_of({.method = Method::gabp, .acceleration = Acceleration::aitken}) == Schedule::serial);
  CHECK(schedule_of({.method = Method::gabp, .trace = [](const Sweep&) {}}) == Schedule::serial);
  CHECK(schedule_of({.method = Method::jacobi}) == Schedule::parallel);
  CHECK_FALSE(schedule_of({.method = Method::krylov}));
  CHECK(solve(a, b, {.method = Method::krylov, .rows_per_actor = 5}).belief_messages == 0);
}

TEST_CASE("Where a free run breaks down, the serial schedule goes on and the report says so", "[actors]") {
  // Variables with nothing to say keep silent in a free run, so that the first to speak meets a zero pivot.
  const Matrix a =
      systems::dense({{2, 1, 0, 0, 5}, {1, 3, 0, 3, 3}, {0, 0, 1, 0, 1}, {0, 3, 0, -1, 0}, {5, 3, 1, 0, 3}});
  const Result result = solved(a, {0, -1, -1, -1, 0}, {.method = Method::gabp, .rows_per_actor = 5});
  CHECK(result.schedule == Schedule::serial);
  CHECK_THAT(result.choice, Contains("serial schedule") && Contains("after async schedule"));
}

TEST_CASE("A free run sends fewer messages than a serial one, and nearly all are beliefs", "[actors]") {
  Random random{1};
  const Matrix a = systems::grid(24, 0.1);
  const Values b = systems::noise(a.rows(), random);
  const Result serial = solved(a, b, {.method = Method::gabp, .schedule = Schedule::serial});
  const Result free = solved(a, b, {.method = Method::gabp, .threads = 1});
  CHECK(free.actors == a.rows());
  CHECK(free.messages < serial.messages);
  CHECK(10 * free.belief_messages > 9 * free.messages);
  CHECK(10 * serial.belief_messages < 7 * serial.messages);
}

TEST_CASE("Variables far from a lone source sleep through a free run", "[actors]") {
  const Matrix a = systems::grid(40, 20);
  Values b(a.rows(), 0.0);
  b[820] = 1;
  const Result result = solved(a, b, {.method = Method::gabp});
  CHECK(result.belief_messages < a.nonzeros() / 2);
}

TEST_CASE("A free run's progress is the true residual of its checkpoints", "[actors]") {
  Random random{2};
  const Matrix a = systems::grid(12, 0.1);
  const Values b = systems::noise(a.rows(), random);
  std::vector<Progress> steps;
  const Result result = solved(
      a, b,
      {.method = Method::gabp, .rows_per_actor = GENERATE(1, 50, 144), .progress = [&](const Progress& now) {
         steps.push_back(now);
         return true;
       }});
  REQUIRE(steps.size() >= 2);
  CHECK(std::ranges::is_sorted(steps, {}, &Progress::iteration));
  CHECK(steps.back().iteration == result.iterations);
  CHECK(steps.back().relative_residual == Approx(oracle::residual(a, b, result.x)).epsilon(1e-4));
}

TEST_CASE("The trace has every message, and its last ones add up to x", "[actors]") {
  Random random{3};
  const Matrix a = systems::scaled(systems::dominant(20, Symmetry::symmetric, random), 1e6);
  const Values b = systems::noise(20, random);
  const auto schedule = GENERATE(Schedule::async, Schedule::serial, Schedule::parallel);
  const Index rows_per_actor = GENERATE(1, 7);
  CAPTURE(schedule, rows_per_actor);
  std::map<std::pair<Index, Index>, BeliefMessage> latest;
  std::int64_t count = 0;
  const auto note = [&](const BeliefMessage& message) {
    BeliefMessage& known = latest[{message.from, message.to}];
    CHECK(message.seconds >= known.seconds);
    known = message;
    ++count;
  };
  const Result result = solved(a, b,
                               {.method = Method::gabp,
                                .schedule = schedule,
                                .rows_per_actor = rows_per_actor,
                                .message_trace = note});

  if (rows_per_actor == 1) CHECK(count == result.belief_messages);
  CHECK(std::ssize(latest) == a.nonzeros() - a.rows());
  Values precisions(20);
  Values means = b;
  for (Index row = 0; row < 20; ++row) precisions[row] = a.at(row, row);
  for (const auto& [edge, message] : latest) {
    precisions[message.to] += message.precision;
    means[message.to] += message.precision * message.mean;
  }
  for (Index row = 0; row < 20; ++row) means[row] /= precisions[row];
  CHECK(oracle::error(means, oracle::solve(a, b)) < 1e-6);
}

TEST_CASE("Loading makes GaBP converge where it diverges, under every schedule and form", "[actors]") {
  Random random{4};
  const Matrix definite = gram(24, random);
  const Values b = systems::noise(24, random);
  const Result plain = solve(definite, b, {.method = Method::gabp});
  REQUIRE_FALSE(plain.converged());
  CHECK(plain.hint.find("--loading auto") < plain.hint.find("--method auto"));

  const Values units = systems::factors(24, 3, random);
  const std::vector<Matrix> matrices{definite, systems::scaled(systems::scaled(definite, units, units), -1),
                                     systems::plus(definite, {{0, 1, 0.5}, {1, 0, -0.5}})};
  Options options = GENERATE(Options{}, Options{.schedule = Schedule::serial, .rows_per_actor = 5},
                             Options{.schedule = Schedule::parallel, .damping = 0.2, .rows_per_actor = 8},
                             Options{.messages = Messages::broadcast, .rows_per_actor = 6},
                             Options{.rows_per_actor = 6, .block_size = 2},
                             Options{.rows_per_actor = 12, .loading = Loading{5}});
  options.method = Method::gabp;
  options.loading = options.loading.value_or(Loading{});
  for (std::size_t k = 0; k < matrices.size(); ++k) {
    const Result result = solved(matrices[k], b, options);
    CAPTURE(k, result.summary());
    CHECK(result.method == Method::gabp);
    CHECK(result.schedule == options.schedule.value_or(Schedule::async));
    CHECK((result.recipe.outer == (k < 2 ? "cg" : "gcr") && result.recipe.preconditioner == "loaded-gabp"));
    CHECK(result.belief_messages > 0);
    CHECK(oracle::error(result.x, oracle::solve(matrices[k], b)) < 1e-5);
  }
}

TEST_CASE("A load that is too small is named as the cause, and loading keeps the limit", "[actors]") {
  Random random{4};
  const Matrix a = gram(24, random);
  const Values b = systems::noise(24, random);
  const Result light = solve(a, b, {.method = Method::gabp, .rows_per_actor = 12, .loading = Loading{0}});
  CHECK_FALSE(light.converged());
  CHECK_THAT(light.hint, Contains("raise --loading"));
  CHECK(failed(a, b, {.method = Method::gabp, .max_iterations = 20, .loading = Loading{}},
               Status::iteration_limit)
            .iterations == 20);
}

TEST_CASE("A run that is sure to converge is not given up while it gains slowly", "[actors]") {
  const Schedule schedule = GENERATE(Schedule::async, Schedule::serial);
  const Result result =
      failed(weakly_grounded(12, 1e-6), Values(12, 1.0),
             {.method = Method::gabp, .max_iterations = 3000, .schedule = schedule, .rows_per_actor = 12},
             Status::iteration_limit);
  CHECK(result.schedule == schedule);
}

TEST_CASE("A run that rounding has stalled short of the tolerance is repeated for the rest", "[actors]") {
  const Schedule schedule = GENERATE(Schedule::async, Schedule::serial);
  const Matrix a = weakly_grounded(12, 0.02);
  const Values b(12, 1.0);
  const Result result =
      solve(a, b, {.method = Method::gabp, .tolerance = 5e-13, .schedule = schedule, .rows_per_actor = 12});
  INFO(result.summary());
  CHECK((result.converged() && result.schedule == schedule));
  CHECK(oracle::error(result.x, oracle::solve(a, b)) < 1e-11);
}

TEST_CASE("Under gabp a change travels as beliefs, and no further than it matters", "[actors]") {
  Options options = GENERATE(Options{.rows_per_actor = 1}, Options{.rows_per_actor = 500},
                             Options{.schedule = Schedule::serial, .rows_per_actor = 40},
                             Options{.rows_per_actor = 80, .block_size = 2});
  options.method = Method::gabp;
  CAPTURE(options.rows_per_actor);
  Random random{5};
  Matrix a = systems::grid(40, 20);
  Values b = systems::noise(a.rows(), random);
  Solver solver{a, options};
  const Result fresh = solver.solve(b);
  const auto stays_local = [&] {
    const Report report = solver.update();
    INFO(report.summary());
    CHECK((report.converged() && report.method == Method::gabp && report.schedule == Schedule::async));
    CHECK((report.variables_woken > 0 && report.variables_woken < a.rows() / 3));
    CHECK(report.setup_seconds == 0);
    if (options.rows_per_actor == 1)
      CHECK((report.belief_messages > 0 && report.messages < fresh.messages / 5));
    CHECK(oracle::residual(a, b, solver.solution()) <= 1.01e-8);
  };
  const auto add = [&](Index row, Index column, double change) {
    a = systems::plus(a, {{row, column, change}});
    solver.set_a(row, column, a.at(row, column));
  };
  solver.set_b(820, b[820] += 5);
  stays_local();
  add(820, 780, -2);
  add(820, 820, 3);
  stays_local();
  add(820, 100, -2);
  add(100, 820, -2);
  stays_local();
  const Result again = solver.solve(b);
  CHECK((again.setup_seconds == 0 && oracle::residual(a, b, again.x) <= 1.01e-8));
}

TEST_CASE("Nodes that are slow to stop hand over the estimate that they have", "[actors]") {
  Random random{6};
  const Matrix a = systems::grid(20);
  const Values b = systems::noise(400, random);
  // So much damping makes a run last for hours.
  Options options{
      .method = Method::gabp, .max_iterations = INT64_MAX, .damping = 1 - 1e-7, .rows_per_actor = 50};
  options.schedule = GENERATE(Schedule::async, Schedule::serial);
  bool paused = false;
  // To the coordinator, the pause looks like iterations that are too slow to wait for.
  options.progress = [&](const Progress& /*now*/) {
    if (!std::exchange(paused, true)) std::this_thread::sleep_for(std::chrono::milliseconds{1700});
    return false;
  };
  Solver solver{a, options};
  const Result result = solver.solve(b);
  CHECK((result.status == Status::cancelled && oracle::residual(a, b, result.x) < 0.9));
  // Unlike an orderly stop, that has cost the set-up.
  CHECK(solver.solve(b).setup_seconds > 0);
}

}  // namespace
}  // namespace gabp::testing::checks
