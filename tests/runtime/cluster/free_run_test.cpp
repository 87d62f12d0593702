#include <fmt/core.h>
#include <sys/socket.h>

#include <csignal>
#include "tests/support/catch.hpp"

#include "runtime/cluster/frames.hpp"
#include "runtime/cluster/network.hpp"
#include "tests/runtime/cluster/fixture.hpp"
#include "tests/runtime/cluster/relay.hpp"

namespace gabp::testing {
namespace {

struct Deaf final : runtime::Listener {
  void on_accepted(runtime::Connection /*connection*/, const std::string& /*peer*/) override {}
  void on_frame(runtime::Connection /*connection*/, v1::Frame& /*frame*/) override {}
  void on_ended(runtime::Connection /*connection*/, runtime::Ending /*ending*/,
                const std::string& /*reason*/) override {}
};

TEST_CASE("The other workers go on sending beliefs while one is frozen", "[cluster]") {
  const Workers workers{3};
  const Mesh mesh{{.side = 24, .shift = 0}};
  // These rows are the last worker's. Their beliefs thaw the first, which also has the actor that judges.
  const Index late_rows = 2 * mesh.rows() / 3;
  const std::int64_t sweeps = 50;
  std::int64_t count = 0;
  Options options{.method = Method::gabp, .workers = workers.addresses(), .worker_timeout = 60};
  options.message_trace = [&](const BeliefMessage& message) {
    if (message.from >= late_rows && ++count == sweeps * 4 * (mesh.rows() - late_rows))
      workers[0].signal(SIGCONT);
  };
  Solver solver{mesh.a(), options};
  workers[0].signal(SIGSTOP);
  const Result result = solver.solve(mesh.b());
  CHECK((result.converged() && result.workers_lost == 0 && result.schedule == Schedule::async));
  CHECK(mesh.error_of(result.x) < 1e-5);
}

TEST_CASE("A link that nobody reads holds only the newest message of each edge", "[cluster]") {
  runtime::Address address{"127.0.0.1", 0};
  const runtime::Descriptor listener = runtime::listen_on(address);
  runtime::Engine engine{1, true};
  Deaf deaf;
  runtime::Network network{engine, {}, deaf};
  v1::Hello hello;
  hello.set_timeout(60);
  const runtime::Connection connection = network.dial(address, hello);
  runtime::Descriptor socket;
  REQUIRE(eventually(
      [&] { return (socket = runtime::Descriptor{accept(listener.get(), nullptr, nullptr)}).get() >= 0; }));
  runtime::FrameReader reader;
  v1::Frame frame;
  const auto read_frame = [&] {
    while (!reader.next(frame)) reader.buffer() += receive_some(socket);
  };
  read_frame();

  constexpr int edges = 10;
  constexpr int rounds = 20'000;
  const auto account = nodes::MemoryAccount::open(std::make_shared<nodes::MemoryBudget>());
  std::int64_t most_held = 0;
  for (int round = 1; round <= rounds; ++round) {
    const nodes::Bytes body{fmt::format("{:<1000}", round)};
    for (int edge = 0; edge < edges; ++edge)
      network.send(connection, runtime::frame_of({edge, edge + 1, v1::CHANNEL_FREE, body, true}), account);
    most_held = std::max(most_held, account->bytes());
  }
  CHECK(most_held < 1'000'000);

  std::vector<int> latest(edges, 0);
  while (std::ranges::min(latest) < rounds) {
    read_frame();
    if (!frame.has_envelope()) continue;
    const int round = std::stoi(frame.envelope().body());
    REQUIRE(round > std::exchange(latest.at(frame.envelope().sender()), round));
  }
}

TEST_CASE("Loading, and changes as beliefs, work across workers", "[cluster]") {
  const Workers workers{3};
  Mesh mesh{{.side = 30, .shift = 20}};
  Options options{.method = Method::gabp, .rows_per_actor = GENERATE(1, 70), .workers = workers.addresses()};
  Solver solver{mesh.a(), options};
  REQUIRE(solver.solve(mesh.b()).converged());
  // An edge between the first worker and the last.
  mesh.entries.insert(mesh.entries.end(), {{300, 890, -1}, {890, 300, -1}});
  const std::vector<double> b = mesh.b();
  for (const auto& [row, column] : {std::pair{300, 890}, {890, 300}}) {
    solver.set_a(row, column, -1);
    solver.set_b(row, b[row] + 1);
    REQUIRE(solver.update().converged());
  }
  for (const Index row : {300, 890}) solver.set_b(row, b[row]);
  const Report report = solver.update();
  CHECK((report.method == Method::gabp && report.belief_messages > 0 && report.variables_woken < 300));
  CHECK(mesh.error_of(solver.solution()) < 1e-6);

  options.loading = Loading{};
  CHECK(error_on(workers.addresses(), Mesh{{.side = 12, .shift = 0}}, options) < 1e-5);
}

}  // namespace
}  // namespace gabp::testing
