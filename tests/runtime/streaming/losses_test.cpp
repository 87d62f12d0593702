#include <csignal>
#include "tests/support/catch.hpp"

#include "tests/runtime/cluster/relay.hpp"
#include "tests/runtime/streaming/fixture.hpp"

namespace gabp::testing {

using Catch::Contains;

TEST_CASE("After a loss, only the lost rows of a source are read again", "[cluster]") {
  const Workers workers{4};
  Mesh mesh{{.side = 300, .shift = 0.1}};
  // A nonsymmetric matrix also needs the lost rows' entries in the other shards.
  if (GENERATE(false, true)) mesh.entries.push_back({30'000, 70'000, -0.05});
  CountingSource rows{mesh.a()};
  Solver solver{rows.source(), {.workers = workers.addresses()}};
  workers[1].signal(SIGKILL);
  const Result result = solver.solve(mesh.b());
  CHECK(result.streamed);
  CHECK(mesh.error_of(result.x) < 1e-5);
  REQUIRE(result.lost_workers.size() == 1);
  CHECK(result.lost_workers[0].address == workers[1].address);
  CHECK(rows.rows_read - mesh.rows() >= mesh.rows() / 4);
  CHECK(rows.rows_read - mesh.rows() < mesh.rows() / 2);
}

TEST_CASE("A streamed solve survives a worker that is killed at any stage", "[cluster]") {
  const Mesh mesh{{.side = 60, .shift = 0, .shuffled = true}};
  const auto solve = [&](std::int64_t mark) {
    const Workers workers{3};
    const Relay relay{workers[0].address, mark, [&] { workers[0].signal(SIGKILL); }};
    CountingSource rows{mesh.a()};
    const Options options{.method = Method::multilevel,
                          .workers = {relay.address, workers[1].address, workers[2].address}};
    const Result result = Solver{rows.source(), options}.solve(mesh.b());
    CAPTURE(mark, result.summary());
    CHECK(result.converged());
    CHECK(result.streamed);
    CHECK(result.workers_lost == (mark < 0 ? 0 : 1));
    CHECK(mesh.error_of(result.x) < 1e-5);
    return relay.bytes.load();
  };
  const std::int64_t all = solve(-1);
  for (int stage = 0; stage < 16; ++stage) solve(100 + all * stage / 16);
}

TEST_CASE("Elimination of a source survives a killed worker, asked for or not", "[cluster]") {
  const Workers workers{3};
  const Mesh mesh{{.side = 30}};
  CountingSource rows{mesh.a()};
  const Method method = GENERATE(Method::direct, Method::automatic);
  Solver solver{rows.source(), {.method = method, .workers = workers.addresses()}};
  workers[2].signal(SIGKILL);
  CHECK(solver.log_determinant().value == Approx(Solver{rows.a}.log_determinant().value));
  const Result result = solver.solve(mesh.b());
  CHECK(result.workers_lost == 1);
  CHECK(mesh.error_of(result.x) < 1e-6);
}

TEST_CASE("A source that has changed by the time of a loss is refused", "[cluster]") {
  const Workers workers{2};
  Mesh mesh{{.side = 30}};
  CountingSource rows{mesh.a()};
  Solver solver{rows.source(), {.workers = workers.addresses()}};
  mesh.entries.front().value += 1e-9;
  rows.a = mesh.a();
  workers[0].signal(SIGKILL);
  CHECK_THROWS_WITH(solver.solve(mesh.b()), Contains("has changed since"));
}

TEST_CASE("A solve that is stopped while the shards judge its answer keeps that answer", "[cluster]") {
  const Mesh mesh{{.side = 100}};
  CountingSource rows{mesh.a()};
  const auto solve = [&](std::int64_t mark, Status expected) {
    const Workers workers{1};
    std::atomic<bool> interrupt{false};
    const Relay relay{workers[0].address, mark, [&] {
                        workers[0].signal(SIGSTOP);
                        interrupt = true;
                      }};
    Solver solver{rows.source(),
                  {.workers = {relay.address}, .worker_timeout = 3600, .interrupt = &interrupt}};
    const Result result = solver.solve(mesh.b());
    CHECK(result.status == expected);
    CHECK(mesh.error_of(result.x) < 1e-6);
    return relay.bytes.load();
  };
  // The last bytes are b, for the residual, and two values for each row in reply.
  solve(solve(-1, Status::converged) - 20 * std::int64_t{mesh.rows()}, Status::cancelled);
}

TEST_CASE("A stopped solve does not wait for a frozen worker, and gives its last checkpoint", "[cluster]") {
  const Workers workers{2};
  Relay relay{workers[0].address};
  const Mesh mesh{{.side = 60, .shift = 0}};
  CountingSource rows{mesh.a()};
  std::atomic<bool> interrupt{false};
  std::vector<double> checkpoint;
  Options options{.method = Method::krylov,
                  .workers = {relay.address, workers[1].address},
                  .worker_timeout = 3600,
                  .interrupt = &interrupt};
  options.checkpoint = [&](std::span<const double> x) {
    checkpoint.assign(x.begin(), x.end());
    workers[1].signal(SIGSTOP);
    interrupt = true;
  };
  const bool streamed = GENERATE(false, true);
  Solver solver = streamed ? Solver{rows.source(), options} : Solver{rows.a, options};
  relay.delay = std::chrono::milliseconds{3};
  const Result result = solver.solve(mesh.b());
  CHECK(result.status == Status::cancelled);
  CHECK(result.workers_lost == 0);
  CHECK(result.x == checkpoint);
  CHECK((result.hint.find("earlier estimate") != std::string::npos) == streamed);
}

}  // namespace gabp::testing
