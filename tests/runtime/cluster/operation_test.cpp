#include <sys/socket.h>

#include <csignal>
#include <nlohmann/json.hpp>
#include "tests/support/catch.hpp"

#include <numeric>
#include "tests/runtime/cluster/fixture.hpp"
#include "tests/runtime/cluster/relay.hpp"

namespace gabp::testing {

using Catch::Contains;

TEST_CASE("A lost worker is named in the report, the summary and the others' logs", "[cluster]") {
  Workers workers{2};
  const Mesh mesh{{}};
  Solver solver{mesh.a(), {.workers = workers.addresses()}};
  workers[1].signal(SIGKILL);
  const Result result = solver.solve(mesh.b());
  const std::string words = "lost the worker at " + workers[1].address + ": it closed the connection";
  REQUIRE(result.lost_workers.size() == 1);
  CHECK(result.lost_workers[0].cause == "it closed the connection");
  CHECK_THAT(result.summary(), Contains(words));
  CHECK_THAT(workers[0].await_log("lost"), Contains(words));
}

TEST_CASE("A solver outlasts an outage of all its workers, with its changes", "[cluster]") {
  Workers workers{2};
  Mesh mesh{{}};
  Solver solver{mesh.a(),
                {.method = GENERATE(Method::krylov, Method::direct),
                 .workers = workers.addresses(),
                 .worker_timeout = 1}};
  mesh.entries.front().value = 9;
  solver.set_a(0, 0, 9);
  REQUIRE(solver.solve(std::vector<double>(mesh.rows(), 1)).converged());
  for (const WorkerProcess& worker : workers) worker.signal(SIGSTOP);
  std::this_thread::sleep_for(std::chrono::milliseconds{1750});
  for (const WorkerProcess& worker : workers) worker.signal(SIGCONT);
  const Result result = solver.solve(mesh.b());
  CHECK(result.workers_lost == 2);
  CHECK(mesh.error_of(result.x) < 1e-6);
}

TEST_CASE("A worker that is started again is used again", "[cluster]") {
  Workers workers{2};
  const Mesh mesh{{}};
  Solver solver{mesh.a(), {.method = Method::krylov, .workers = workers.addresses(), .worker_timeout = 1}};
  workers[1].signal(SIGKILL);
  workers[1].wait();
  CHECK(solver.solve(mesh.b()).actors == 1);
  Process again{
      {GABP_PROGRAM, "worker", "--exit-with-stdin", "--threads", "1", "--listen", workers[1].address}};
  again.read_line();
  CHECK(eventually([&] { return solver.solve(mesh.b()).actors == 2; }));
  CHECK(mesh.error_of(solver.solution()) < 1e-6);
}

TEST_CASE("Only workers that exchange messages are connected", "[cluster]") {
  const Workers workers{16};
  const auto descriptors = [&] {
    std::ptrdiff_t count = 0;
    for (const WorkerProcess& worker : workers)
      count += std::distance(
          std::filesystem::directory_iterator{"/proc/" + std::to_string(worker.pid()) + "/fd"}, {});
    return count;
  };
  const std::ptrdiff_t at_rest = descriptors();
  const Mesh mesh{{.side = 400, .shift = 4}};
  Solver solver{mesh.a(), {.workers = workers.addresses()}};
  CHECK(solver.solve(mesh.b()).actors == 16);
  // A chain of 15 links, a tree of 18 for the sums, and the coordinator's 16; all pairs would take 256.
  CHECK(descriptors() - at_rest <= 2 * (15 + 18) + 16);
}

TEST_CASE("A worker that is out of descriptors says so, and serves once some are free", "[cluster]") {
  WorkerProcess worker{{}, "127.0.0.1", {"sh", "-c", "ulimit -n 32 && exec \"$@\"", "sh"}};
  {
    std::vector<runtime::Descriptor> callers;
    while (callers.size() < 40) callers.push_back(open_connection(worker.address));
    CHECK_THAT(worker.await_log("callers have to wait"), Contains("ulimit -n"));
  }
  CHECK(error_on({worker.address}, Mesh{{}}) < 1e-6);
}

TEST_CASE("An address that never answers leaves time for the next", "[cluster]") {
  runtime::Address deaf{"127.0.0.1", 0};
  runtime::Address live = deaf;
  const runtime::Descriptor full = runtime::listen_on(deaf);
  const runtime::Descriptor listener = runtime::listen_on(live);
  // With its queue full, a socket ignores further callers.
  listen(full.get(), 0);
  const runtime::Descriptor queued = runtime::connect_to({deaf}, 10);
  CHECK_THROWS_WITH(runtime::connect_to({deaf}, 0.1), Contains("timed out"));
  const runtime::Descriptor connection = runtime::connect_to({deaf, live}, 30);
  runtime::Address caller;
  CHECK(runtime::accept_on(listener, caller).get() >= 0);
}

TEST_CASE("A solve that is killed resumes from its checkpoint", "[cluster]") {
  const ScratchFolder folder;
  const Mesh mesh{{.side = 20, .shift = 0}};
  const Words command = Words{GABP_PROGRAM, "solve"} + mesh.files_in(folder) +
                        Words{"--checkpoint", folder.file("latest.mtx"), "--json"} +
                        GENERATE(Words{}, Words{"--local-workers", "2"});
  // So much damping makes the solve last for hours.
  Process first{command + Words{"--method", "jacobi", "--damping", "0.99999", "--max-iterations",
                                "1000000000", "--rows-per-actor", "200"}};
  REQUIRE(eventually([&] { return folder.has("latest.mtx"); }));
  first.signal(SIGKILL);
  first.wait();
  const std::vector<double> kept = read_vector(folder.file("latest.mtx"));
  const std::vector<double> b = mesh.b();
  // Jacobi's first steps go along b.
  CHECK(std::inner_product(kept.begin(), kept.end(), b.begin(), 0.0) > 0);
  const auto resume = [&] {
    const Finished run = run_process(command + Words{"--x0", folder.file("latest.mtx")});
    REQUIRE(run.code == 0);
    return nlohmann::json::parse(run.out).at("iterations").get<int>();
  };
  CHECK(resume() > 0);
  CHECK(mesh.error_of(read_vector(folder.file("latest.mtx"))) < 1e-5);
  CHECK(resume() == 0);
}

TEST_CASE("A row and a cut that are larger than a frame cross between workers", "[cluster]") {
  const Workers workers{2};
  constexpr Index count = 300'000;
  Mesh star{{.side = 1, .shift = count}};
  for (Index leaf = 1; leaf < count; ++leaf) {
    star.entries.insert(star.entries.end(), {{0, leaf, -1}, {leaf, 0, -1}, {leaf, leaf, 4}});
    star.x.push_back(leaf % 7);
  }
  CHECK(error_on(workers.addresses(), star,
                 {.method = Method::gabp, .tolerance = 1e-11, .schedule = Schedule::parallel}) < 1e-4);
}

}  // namespace gabp::testing
