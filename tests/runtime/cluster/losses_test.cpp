#include <netinet/in.h>
#include <sys/socket.h>

#include <csignal>
#include <random>
#include "tests/support/catch.hpp"

#include "tests/runtime/cluster/fixture.hpp"
#include "tests/runtime/cluster/relay.hpp"

namespace gabp::testing {
namespace {

using Catch::Contains;
using namespace std::chrono_literals;

/// Three workers behind slow links, to one of which something happens at a seeded iteration. The links make
/// the earliest such iteration come well after the first checkpoint, and the last one long before the answer.
class Mishap {
 public:
  Mishap(Method method, unsigned seed) : method_{method} {
    std::mt19937 random{seed};
    victim = static_cast<int>(random() % 3);
    moment_ = method == Method::multilevel ? 7 + random() % 3 : 70 + random() % 30;
    for (const WorkerProcess& worker : workers) relays.emplace_back(worker.address);
  }

  /// Solves, and checks that the answer is right and that the solve did not start again from zero.
  void survive(const std::function<void()>& strike,
               const std::function<void(double seconds_since)>& afterwards = {}) {
    Options options{
        .method = method_, .tolerance = 1e-12, .rows_per_actor = 600, .worker_timeout = short_timeout};
    for (const Relay& relay : relays) options.workers.push_back(relay.address);
    std::vector<Progress> history;
    std::size_t struck = 0;
    // A free run's iterations do not wait for the links, and so say little about the time.
    int checkpoints_due = method_ == Method::gabp ? 2 : 0;
    options.checkpoint = [&](std::span<const double> /*x*/) { --checkpoints_due; };
    options.progress = [&](const Progress& progress) {
      history.push_back(progress);
      if (struck > 0 && afterwards) afterwards(progress.seconds - history[struck - 1].seconds);
      if (struck > 0 || progress.iteration < moment_ || checkpoints_due > 0) return true;
      struck = history.size();
      strike();
      slow_links(0ms);
      return true;
    };
    const Mesh mesh{{.side = 60, .shift = method_ == Method::multilevel ? 0 : 0.1}};
    Solver solver{mesh.a(), options};
    slow_links(method_ == Method::gabp ? 25ms : method_ == Method::multilevel ? 10ms : 5ms);
    const Result result = solver.solve(mesh.b());
    CAPTURE(victim, moment_, result.summary());
    CHECK(result.converged());
    CHECK(result.method == method_);
    CHECK(result.workers_lost == 1);
    CHECK(mesh.error_of(result.x) < 1e-8);
    REQUIRE(struck < history.size());
    double worst = 0;
    for (const Progress& progress : std::span{history}.subspan(struck))
      worst = std::max(worst, progress.relative_residual);
    CHECK(worst < history.front().relative_residual / 5);
  }

  Workers workers{3};
  std::deque<Relay> relays;
  int victim = 0;

 private:
  void slow_links(std::chrono::milliseconds delay) {
    for (Relay& relay : relays) relay.delay = delay;
  }

  Method method_;
  std::int64_t moment_ = 0;
};

/// Signals one of three workers once a share of the set-up's bytes has passed to and from it.
void survive_in_setup(Method method, int signal, int victim, double share) {
  CAPTURE(to_string(method), signal, victim, share);
  const Workers workers{3};
  const Mesh mesh{{.side = 50, .shift = 0.5}};
  Options options{.method = method,
                  .rows_per_actor = 300,
                  .workers = workers.addresses(),
                  .worker_timeout = short_timeout};
  const auto set_up_through = [&](const Relay& relay) {
    options.workers[victim] = relay.address;
    return Solver{mesh.a(), options};
  };
  const Relay counter{workers[victim].address};
  set_up_through(counter);
  // A worker that never answers at all is unreachable, not lost.
  constexpr int greeting_bytes = 40;
  const auto mark = greeting_bytes + static_cast<std::int64_t>(
                                         share * static_cast<double>(counter.bytes - 2 * greeting_bytes));
  const Relay trigger{workers[victim].address, mark, [&] { workers[victim].signal(signal); }};
  const Result result = set_up_through(trigger).solve(mesh.b());
  CHECK(result.workers_lost == 1);
  CHECK(mesh.error_of(result.x) < 1e-6);
}

}  // namespace

TEST_CASE("A solve goes on from its checkpoint when a worker is killed", "[cluster]") {
  const auto [method, seed] =
      GENERATE(table<Method, unsigned>({{Method::gabp, 1}, {Method::jacobi, 2}, {Method::multilevel, 3}}));
  Mishap mishap{method, seed};
  mishap.survive([&] { mishap.workers[mishap.victim].signal(SIGKILL); });
}

TEST_CASE("A worker told to stop in mid-solve exits cleanly, and the solve goes on", "[cluster]") {
  Mishap mishap{Method::gauss_seidel, 4};
  WorkerProcess& victim = mishap.workers[mishap.victim];
  mishap.survive([&] { victim.signal(SIGTERM); });
  const Finished end = victim.wait();
  CHECK(end.code == 0);
  CHECK_THAT(end.err, Contains("the worker is stopping"));
}

TEST_CASE("A solve goes on from its checkpoint when a worker freezes", "[cluster]") {
  Mishap mishap{Method::multilevel, 5};
  mishap.survive([&] { mishap.workers[mishap.victim].signal(SIGSTOP); });
}

TEST_CASE("A frozen worker that comes back changes nothing, and serves the next solve", "[cluster]") {
  Mishap mishap{Method::gabp, 6};
  WorkerProcess& victim = mishap.workers[mishap.victim];
  // Only the wait for its silence leaves so long a gap between two iterations.
  const auto thaw = [&](double seconds_since) {
    if (seconds_since > short_timeout - 0.25) victim.signal(SIGCONT);
  };
  mishap.survive([&] { victim.signal(SIGSTOP); }, thaw);
  victim.await_log("ended");
  CHECK(error_on({victim.address}, Mesh{{}}) < 1e-6);
}

TEST_CASE("A solve goes on from its checkpoint when a worker is cut off from the others only", "[cluster]") {
  Mishap mishap{Method::gabp, 7};
  mishap.survive([&] { mishap.relays[0].cut_other_workers(); });
  // The other two reach each other, so they are the ones to go on.
  mishap.workers[0].await_log("ended");
  for (const int survivor : {1, 2}) {
    mishap.workers[survivor].await_log("ended");
    CHECK_THAT(mishap.workers[survivor].await_log("ended"), Contains("1800 of 3600 rows"));
  }
}

TEST_CASE("A worker killed or frozen during set-up loses no job", "[cluster]") {
  std::mt19937 random{8};
  const auto any_share = [&] { return std::uniform_real_distribution{0.0, 1.0}(random); };
  for (const Method method : {Method::gabp, Method::krylov, Method::multilevel}) {
    for (const double share : {0.0, any_share(), 0.99}) {
      survive_in_setup(method, SIGKILL, static_cast<int>(random() % 3), share);
    }
  }
  survive_in_setup(Method::multilevel, SIGSTOP, 0, any_share());
}

TEST_CASE("With no worker left, the error names every host", "[cluster]") {
  const Workers workers{2};
  const Mesh mesh{{}};
  Solver solver{mesh.a(), {.workers = workers.addresses(), .worker_timeout = short_timeout}};
  workers[0].signal(SIGKILL);
  workers[1].signal(SIGSTOP);
  for (int attempt = 0; attempt < 2; ++attempt) {
    CHECK_THROWS_WITH(solver.solve(mesh.b()), Contains("no worker is left") && Contains(workers[0].address) &&
                                                  Contains(workers[1].address));
  }
}

TEST_CASE("Workers that cannot be reached at the start give exit 3, and are named", "[cluster]") {
  const Workers workers{2};
  workers[1].signal(SIGSTOP);
  // A port that we hold, and on which nobody listens.
  const runtime::Descriptor holder{socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)};
  sockaddr_in bound{AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {}};
  socklen_t size = sizeof bound;
  REQUIRE(bind(holder.get(), reinterpret_cast<sockaddr*>(&bound), size) == 0);
  REQUIRE(getsockname(holder.get(), reinterpret_cast<sockaddr*>(&bound), &size) == 0);
  const runtime::Address closed{"127.0.0.1", ntohs(bound.sin_port)};
  const ScratchFolder folder;
  const Finished run =
      run_process(Words{GABP_PROGRAM, "solve"} + Mesh{{}}.files_in(folder) +
                  Words{"--worker-timeout", std::to_string(short_timeout), "--workers",
                        workers[0].address + "," + workers[1].address + "," + closed.text()});
  CHECK(run.code == 3);
  CHECK(run.out.empty());
  CHECK_THAT(run.err, Contains(workers[1].address + " (it was silent") &&
                          Contains(closed.text() + " (Connection refused)") &&
                          !Contains(workers[0].address + " "));
}

TEST_CASE("A coordinator that was suspended takes up its workers again", "[cluster]") {
  Workers workers{2};
  const ScratchFolder folder;
  Mesh mesh{{}};
  LiveProcess live{mesh.files_in(folder), workers.addresses()};
  CHECK(live.error_for(mesh) < 1e-6);
  live.signal(SIGSTOP);
  // The other worker may or may not have given up by then.
  CHECK_THAT(workers[0].await_log("ended"), Contains("silent"));
  live.signal(SIGCONT);
  std::reverse(mesh.x.begin(), mesh.x.end());
  CHECK(live.error_for(mesh) < 1e-6);
  CHECK(live.workers_lost == 0);
}

}  // namespace gabp::testing
