#include <csignal>
#include <fstream>
#include "tests/support/catch.hpp"

#include "runtime/cluster/frames.hpp"
#include "tests/runtime/cluster/fixture.hpp"
#include "tests/runtime/cluster/relay.hpp"

namespace gabp::testing {
namespace {

using Catch::Contains;
using runtime::encode_frame;
namespace fs = std::filesystem;

fs::path folder_of(const Process& process) {
  return fs::path{"/proc"} / std::to_string(process.pid());
}

std::ptrdiff_t open_descriptors(const Process& process) {
  return std::distance(fs::directory_iterator{folder_of(process) / "fd"}, {});
}

/// Whether all threads sleep, and none is woken, for longer than a heartbeat's interval.
bool rests(const Process& process) {
  const auto activity = [&] {
    std::string lines;
    for (const auto& thread : fs::directory_iterator{folder_of(process) / "task"}) {
      std::ifstream status{thread.path() / "status"};
      for (std::string line; std::getline(status, line);) {
        if (line.starts_with("State") || line.find("ctxt_switches") != std::string::npos) lines += line;
      }
    }
    return lines;
  };
  const std::string before = activity();
  std::this_thread::sleep_for(std::chrono::milliseconds{300});
  return activity() == before && before.find("running") == std::string::npos;
}

std::string hello(std::uint32_t version = runtime::protocol_version, double timeout = 60,
                  std::uint64_t job = 0) {
  v1::Frame frame;
  frame.mutable_hello()->set_version(version);
  frame.mutable_hello()->set_timeout(timeout);
  frame.mutable_hello()->set_job(job);
  return encode_frame(frame);
}

/// Two rows on one actor, with two entries off the diagonal.
std::string job(int host = 0) {
  v1::Frame frame;
  v1::Job& terms = *frame.mutable_job();
  terms.set_id(1);
  terms.mutable_plan()->mutable_recipe()->mutable_setup()->set_symmetric(true);
  for (const int start : {0, 2}) terms.mutable_plan()->add_starts(start);
  terms.add_workers("127.0.0.1:0");
  terms.add_hosts(host);
  terms.add_entries(2);
  return encode_frame(frame);
}

std::string call(int worker) {
  v1::Frame frame;
  frame.set_call(worker);
  return encode_frame(frame);
}

std::string rows(const std::vector<int>& columns) {
  v1::Frame frame;
  v1::Rows& chunk = *frame.mutable_rows();
  for (const int column : columns) {
    chunk.add_lengths(1);
    chunk.add_columns(column);
    chunk.add_values(-1);
    chunk.add_diagonal(2);
  }
  return encode_frame(frame);
}

std::string envelope(int sender, int receiver, v1::Channel channel = v1::CHANNEL_COMMAND) {
  return encode_frame(runtime::frame_of({sender, receiver, channel, nodes::Bytes{"\xff\xff"}}));
}

/// What the worker, or a node on it, says against these bytes.
std::string objection_to(const WorkerProcess& worker, const std::string& bytes) {
  const runtime::Descriptor socket = open_connection(worker.address);
  send_all(socket, bytes);
  runtime::FrameReader reader;
  for (std::string piece = receive_some(socket); !piece.empty(); piece = receive_some(socket)) {
    reader.buffer() += piece;
    for (v1::Frame frame; reader.next(frame);) {
      if (frame.has_refusal()) return frame.refusal();
      v1::Reply reply;
      if (frame.has_envelope() && reply.ParseFromString(frame.envelope().body()))
        return reply.failure().reason();
    }
  }
  return {};
}

}  // namespace

TEST_CASE("A worker names what is wrong with a message, and outlives it", "[cluster]") {
  const WorkerProcess worker;
  const std::string placed = hello() + job() + rows({1, 0});
  for (const auto& [bytes, fault] : std::vector<std::pair<std::string, std::string>>{
           {"GET / HTTP/1.1\r\n\r\n", "does not speak gabp's protocol"},
           {std::string(4, '\0'), "cannot be decoded"},
           {job(), "no greeting"},
           {hello(runtime::protocol_version + 1), "protocol version"},
           {hello(1), "not 1; run the same release"},
           {hello(runtime::protocol_version, std::nan("")), "timeout is out of range"},
           {hello(runtime::protocol_version, 60, 99), "job is not here"},
           {hello() + "\xff\xff\xff\xff", "too large"},
           {hello() + rows({1, 0}), "before its job"},
           {hello() + job(1), "host is out of range"},
           {hello() + job() + job(), "out of order"},
           {hello() + job() + call(0), "no such worker to dial"},
           {hello() + job() + rows({1, 2}), "column index is out of range"},
           {hello() + job() + rows({1, 0, 0}), "more rows came"},
           {hello() + job() + envelope(-1, 0), "before the job was set up"},
           {placed + rows({1}), "expects none"},
           {placed + envelope(-1, 1), "receiver is not here"},
           {placed + envelope(0, 0), "sender is not where it came from"},
           {placed + envelope(-1, 0, v1::CHANNEL_WAKE), "channel is unknown"},
           {placed + envelope(-1, 0), "cannot be decoded"}}) {
    CHECK_THAT(objection_to(worker, bytes), Contains(fault));
  }
  CHECK(error_on({worker.address}, Mesh{{}}) < 1e-6);
}

TEST_CASE("Port checks and mute connections disturb no job", "[cluster]") {
  const WorkerProcess worker;
  const Mesh mesh{{}};
  Solver solver{mesh.a(), {.workers = {worker.address}}};
  open_connection(worker.address);
  std::vector<runtime::Descriptor> mute;
  while (mute.size() < 300)
    send_all(mute.emplace_back(open_connection(worker.address)), hello().substr(0, 7));
  const Result result = solver.solve(mesh.b());
  CHECK(result.workers_lost == 0);
  CHECK(mesh.error_of(result.x) < 1e-6);
  CHECK(error_on({worker.address}, mesh) < 1e-6);
}

TEST_CASE("The memory limit holds for all of a worker's jobs together", "[cluster]") {
  WorkerProcess worker{{"--memory-limit", "2M"}};
  const Mesh mesh{{.side = 100}};
  CHECK_THAT(failure_on({worker.address}, Mesh{{.side = 200}}),
             Contains(worker.address) && Contains("memory limit"));
  {
    const Solver tenant{mesh.a(), {.workers = {worker.address}}};
    CHECK_THAT(failure_on({worker.address}, mesh), Contains("memory limit"));
  }
  worker.await_log("ended");
  CHECK(error_on({worker.address}, mesh) < 1e-6);
}

TEST_CASE("What a peer makes a worker hold is charged, and fails only its own job", "[cluster]") {
  const WorkerProcess worker{{"--memory-limit", "8M"}};
  const Mesh mesh{{}};
  Solver tenant{mesh.a(), {.workers = {worker.address}}};
  v1::Frame large;
  large.mutable_job()->add_workers(std::string(2 << 20, 'a'));
  // Nothing reads these before the job starts.
  std::string unread = hello() + job() + rows({1, 0});
  for (int k = 0; k < 100'000; ++k) unread += envelope(-1, 0, v1::CHANNEL_VALUES);
  for (const std::string& bytes : {hello() + encode_frame(large), unread})
    CHECK_THAT(objection_to(worker, bytes), Contains("memory limit"));
  CHECK_THAT(objection_to(worker, hello() + std::string{"\0\0\0\x20", 4}), Contains("too large"));
  const Result result = tenant.solve(mesh.b());
  CHECK(result.workers_lost == 0);
  CHECK(mesh.error_of(result.x) < 1e-6);
}

TEST_CASE("A job is refused for what it allocates, and not for what it might", "[cluster]") {
  const Mesh mesh{{.side = 300}};
  CHECK(error_on({WorkerProcess{{"--memory-limit", "20M"}}.address}, mesh) < 1e-6);
  const WorkerProcess small{{"--memory-limit", "8M"}};
  CHECK_THAT(failure_on({small.address}, mesh), Contains("ran out of memory") && Contains(small.address));
  CHECK(error_on({small.address}, Mesh{{}}) < 1e-6);
}

TEST_CASE("A worker logs each job, keeps no descriptor of it, and then rests", "[cluster]") {
  Workers workers{2};
  const std::ptrdiff_t at_rest = open_descriptors(workers[0]);
  for (int number = 0; number < 10; ++number) {
    CHECK(error_on(workers.addresses(), Mesh{{}}) < 1e-6);
    CHECK_THAT(workers[0].read_error_line(), Contains("job") && Contains("started"));
    CHECK_THAT(workers[0].read_error_line(), Contains("job") && Contains("of 144 rows"));
  }
  for (const WorkerProcess& worker : workers) {
    CHECK(eventually([&] { return open_descriptors(worker) == at_rest; }));
    CHECK(eventually([&] { return rests(worker); }));
  }
}

TEST_CASE("Workers drop the job of a coordinator that is killed in mid-solve", "[cluster]") {
  Workers workers{GENERATE(1, 2)};
  const ScratchFolder folder;
  const Relay relay{workers[0].address};
  // So much damping makes the solve last for hours.
  Process coordinator{Words{GABP_PROGRAM, "solve"} + Mesh{{.side = 20, .shift = 0}}.files_in(folder) +
                      Words{"--method", "jacobi", "--damping", "0.9999", "--max-iterations", "1000000000",
                            "--rows-per-actor", std::to_string(400 / workers.size()), "--workers",
                            relay.address + (workers.size() > 1 ? "," + workers[1].address : "")}};
  REQUIRE(eventually([&] { return relay.bytes > 100'000; }));
  coordinator.signal(SIGKILL);
  CHECK(coordinator.wait().code == 128 + SIGKILL);
  for (WorkerProcess& worker : workers) {
    worker.await_log("ended");
    CHECK(eventually([&] { return rests(worker); }));
  }
  CHECK(error_on(workers.addresses(), Mesh{{}}) < 1e-6);
}

TEST_CASE("Local workers end with a coordinator that is killed", "[cluster]") {
  const ScratchFolder folder;
  Process live{Words{GABP_PROGRAM, "live", "--local-workers", "2"} + Mesh{{}}.files_in(folder)};
  live.write("{\"op\": \"solve\"}\n");
  live.read_line();
  // The third field of a process's stat is its state, and the fourth its parent.
  const auto stat_of = [](const fs::path& process) {
    std::ifstream file{process / "stat"};
    Words fields(4);
    for (std::string& field : fields) file >> field;
    return fields;
  };
  std::vector<fs::path> children;
  for (const auto& process : fs::directory_iterator{"/proc"}) {
    if (stat_of(process.path())[3] == std::to_string(live.pid())) children.push_back(process.path());
  }
  CHECK(children.size() == 2);
  live.signal(SIGKILL);
  for (const fs::path& child : children) {
    CHECK(eventually([&] { return stat_of(child)[2].find_first_not_of('Z') == std::string::npos; }));
  }
}

}  // namespace gabp::testing
