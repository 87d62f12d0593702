#include <sys/wait.h>

#include <csignal>
#include <future>
#include <random>
#include "tests/support/catch.hpp"

#include "tests/runtime/cluster/fixture.hpp"
#include "tests/runtime/cluster/relay.hpp"

namespace gabp::testing {
namespace {

Words first_of(const Workers& workers, int count) {
  Words addresses = workers.addresses();
  addresses.resize(count);
  return addresses;
}

std::vector<Options> every_method() {
  std::vector<Options> all;
  for (const Schedule schedule : {Schedule::async, Schedule::serial, Schedule::parallel}) {
    for (const Messages messages : {Messages::edge, Messages::broadcast}) {
      all.push_back({.method = Method::gabp, .schedule = schedule, .messages = messages});
    }
  }
  for (const Acceleration acceleration :
       {Acceleration::aitken, Acceleration::steffensen, Acceleration::anderson}) {
    all.push_back({.method = Method::gabp, .schedule = Schedule::serial, .acceleration = acceleration});
  }
  for (const Method method : {Method::jacobi, Method::gauss_seidel, Method::sor, Method::krylov,
                              Method::multilevel, Method::automatic}) {
    all.push_back({.method = method});
  }
  return all;
}

}  // namespace

TEST_CASE("Every method and schedule gives the answer on 1, 2 and 4 workers", "[cluster]") {
  const Workers workers{4};
  const Mesh mesh{{.side = 8, .shift = 4}};
  for (int number = 0; Options options : every_method()) {
    ++number;
    CAPTURE(number, to_string(options.method));
    for (const int count : {1, 2, 4}) {
      for (const Index rows_per_actor : {1, 13}) {
        CAPTURE(count, rows_per_actor);
        options.rows_per_actor = rows_per_actor;
        CHECK(error_on(first_of(workers, count), mesh, options) < 1e-6);
      }
    }
  }
}

TEST_CASE("The serial schedule gives the same bits on threads and on any number of workers", "[cluster]") {
  const Workers workers{4};
  const Mesh mesh{{.side = 12, .shift = 2, .shuffled = GENERATE(false, true)}};
  const Index rows_per_actor = GENERATE(1, 17);
  for (const Method method : {Method::gabp, Method::gauss_seidel, Method::sor}) {
    Options options{.method = method, .schedule = Schedule::serial, .rows_per_actor = rows_per_actor};
    const Result on_threads = Solver{mesh.a(), options}.solve(mesh.b());
    REQUIRE(mesh.error_of(on_threads.x) < 1e-6);
    for (const int count : {1, 2, 4}) {
      CAPTURE(to_string(method), count);
      options.workers = first_of(workers, count);
      const Result result = Solver{mesh.a(), options}.solve(mesh.b());
      CHECK(result.iterations == on_threads.iterations);
      CHECK(result.x == on_threads.x);
    }
  }
}

TEST_CASE("Workers build the levels of a nonsymmetric mesh together", "[cluster]") {
  const Workers workers{3};
  Mesh mesh{{.side = 70, .shift = 0, .shuffled = true}};
  for (Triplet& entry : mesh.entries) entry.value *= 1 + 0.5 * (entry.row % 3);
  const Result result =
      Solver{mesh.a(), {.method = Method::multilevel, .tolerance = 1e-11, .workers = workers.addresses()}}
          .solve(mesh.b());
  CHECK(result.levels > 1);
  CHECK(mesh.error_of(result.x) < 1e-6);
}

TEST_CASE("More workers than rows is fine", "[cluster]") {
  const Workers workers{5};
  for (const Method method : {Method::automatic, Method::gabp, Method::multilevel}) {
    for (const int side : {1, 2})
      CHECK(error_on(workers.addresses(), Mesh{{.side = side}}, {.method = method}) < 1e-6);
  }
}

TEST_CASE("Bytes per iteration grow with the cut of a shuffled mesh, not with its size", "[cluster]") {
  const Workers workers{2};
  const auto bytes_per_iteration = [&](int side) {
    const Mesh mesh{{.side = side, .shuffled = true}};
    const Result result =
        Solver{mesh.a(), {.method = Method::krylov, .workers = workers.addresses()}}.solve(mesh.b());
    CHECK(mesh.error_of(result.x) < 1e-6);
    return result.bytes / result.iterations;
  };
  const std::int64_t small = bytes_per_iteration(40);
  const std::int64_t large = bytes_per_iteration(160);
  CHECK(small > 8 * 40);
  CHECK(large < 8 * small);
  CHECK(large < 160 * 160);
}

TEST_CASE("With one actor for each variable of a shuffled mesh, most messages stay on their worker",
          "[cluster]") {
  const Workers workers{2};
  const Relay relay{workers[0].address};
  const Mesh mesh{{.side = 40, .shift = 8, .shuffled = true}};
  Solver solver{mesh.a(),
                {.method = Method::gabp,
                 .schedule = Schedule::parallel,
                 .workers = {relay.address, workers[1].address}}};
  const Result result = solver.solve(mesh.b());
  CHECK(mesh.error_of(result.x) < 1e-6);
  // In the file's order, half of them would cross.
  CHECK(relay.bytes < result.bytes / 8);
}

TEST_CASE("Workers serve several solves at once", "[cluster]") {
  const Workers workers{2};
  std::vector<std::future<double>> errors;
  for (const Method method : {Method::gabp, Method::jacobi, Method::krylov, Method::multilevel}) {
    const int side = 15 + 5 * static_cast<int>(errors.size());
    errors.push_back(std::async(std::launch::async, [&workers, method, side] {
      return error_on(workers.addresses(), Mesh{{.side = side}}, {.method = method, .rows_per_actor = 50});
    }));
  }
  for (auto& error : errors) CHECK(error.get() < 1e-6);
}

TEST_CASE("Local workers last as long as their solver", "[cluster]") {
  const auto has_children = [] { return waitpid(-1, nullptr, WNOHANG) >= 0; };
  const Mesh mesh{{}};
  {
    Solver solver{mesh.a(), {.local_workers = 3}};
    CHECK(mesh.error_of(solver.solve(mesh.b()).x) < 1e-6);
    CHECK(has_children());
  }
  CHECK_FALSE(has_children());
}

TEST_CASE("Live updates on workers follow the system, across the loss of a worker too", "[cluster]") {
  Workers workers{3};
  Mesh mesh{{.side = 60, .shift = 6}};
  Solver solver{mesh.a(), {.workers = workers.addresses()}};
  REQUIRE(solver.solve(mesh.b()).converged());
  std::mt19937 random{GENERATE(1U, 2U)};
  const auto any_row = [&] { return static_cast<Index>(random() % mesh.rows()); };
  std::int64_t lost = 0;
  int local_updates = 0;
  for (int step = 0; step < 12; ++step) {
    CAPTURE(step);
    if (step == 4 || step == 7) {
      workers[step % 2].signal(SIGKILL);
      workers[step % 2].wait();
    }
    const Index row = any_row();
    const Index column = any_row();
    mesh.x[row] += 1;
    if (step % 2 == 1) {
      mesh.entries.push_back({row, column, -0.5});
      solver.set_a(row, column, mesh.a().at(row, column));
    }
    for (Index each = 0; const double value : mesh.b()) solver.set_b(each++, value);
    const Report report = solver.update();
    CHECK(report.converged());
    CHECK(mesh.error_of(solver.solution()) < 1e-6);
    lost += report.workers_lost;
    local_updates += report.variables_woken < mesh.rows() / 2 ? 1 : 0;
  }
  CHECK(lost == 2);
  CHECK(local_updates >= 6);
}

TEST_CASE("Variances on workers are those of the inverse, after a loss too", "[cluster]") {
  Workers workers{3};
  // The second difference on a path, whose inverse has i (n + 1 - i) / (n + 1) on its diagonal.
  constexpr Index length = 30;
  std::vector<Triplet> path;
  for (Index row = 0; row < length; ++row) {
    path.push_back({row, row, 2});
    if (row > 0) path.insert(path.end(), {{row, row - 1, -1}, {row - 1, row, -1}});
  }
  // A loop of four with 5 on the diagonal has the eigenvalues 3, 5, 5 and 7.
  const Mesh loop{{.side = 2}};
  Solver on_path{Matrix::from_triplets(length, length, path), {.workers = workers.addresses()}};
  Solver on_loop{loop.a(), {.workers = workers.addresses()}};
  for (const bool after_loss : {false, true}) {
    CAPTURE(after_loss);
    if (after_loss) {
      workers[1].signal(SIGKILL);
      workers[1].wait();
    }
    const Variances all = on_path.variances({.method = VarianceMethod::bp});
    REQUIRE(all.values.size() == length);
    for (Index i = 1; i <= length; ++i)
      CHECK(all.values[i - 1] == Approx(i * (length + 1.0 - i) / (length + 1)));
    const Variances chosen = on_loop.variances({.rows = {3}});
    REQUIRE(chosen.values.size() == 1);
    CHECK(chosen.values[0] == Approx((1 / 3.0 + 2 / 5.0 + 1 / 7.0) / 4));
  }
}

}  // namespace gabp::testing
