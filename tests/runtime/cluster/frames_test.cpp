#include "runtime/cluster/frames.hpp"

#include <latch>
#include <numeric>
#include <random>
#include <thread>
#include "tests/support/catch.hpp"

#include "runtime/cluster/hosted_job.hpp"

namespace gabp::runtime {
namespace {

using Random = std::mt19937;

int below(Random& random, std::size_t bound) {
  return static_cast<int>(random() % bound);
}

v1::Job any_job(Random& random) {
  v1::Job job;
  const int workers = 1 + below(random, 4);
  job.set_id(1 + random());
  job.set_worker(below(random, workers));
  for (int worker = 0; worker < workers; ++worker) job.add_workers("host:" + std::to_string(worker));
  job.mutable_plan()->add_starts(0);
  for (int actor = 0, actors = 1 + below(random, 8); actor < actors; ++actor) {
    job.mutable_plan()->add_starts(job.plan().starts(actor) + 1 + below(random, 20));
    job.add_hosts(below(random, workers));
    if (job.hosts(actor) == job.worker()) job.add_entries(below(random, 100));
  }
  return job;
}

/// A greeting, then frames of several kinds and sizes.
std::vector<std::string> any_conversation(Random& random) {
  v1::Frame frame;
  frame.mutable_hello()->set_version(protocol_version);
  std::vector<std::string> frames{encode_frame(frame)};
  for (int count = below(random, 8); count > 0; --count) {
    std::string body(below(random, 2) == 0 ? below(random, 8) : below(random, 2000), '\0');
    for (char& byte : body) byte = static_cast<char>(random());
    frame = frame_of({below(random, 9) - 1, below(random, 9) - 1, v1::CHANNEL_VALUES,
                      nodes::Bytes{std::string_view{body}}});
    if (below(random, 3) == 0) *frame.mutable_job() = any_job(random);
    if (below(random, 5) == 0) frame.mutable_heartbeat();
    frames.push_back(encode_frame(frame));
  }
  return frames;
}

std::string joined(const std::vector<std::string>& frames) {
  return std::accumulate(frames.begin(), frames.end(), std::string{});
}

/// The frames of a stream that arrives in random pieces, encoded again; a refusal is an empty last one.
std::vector<std::string> read_in_pieces(std::string_view stream, Random& random, std::size_t longest) {
  FrameReader reader;
  std::vector<std::string> frames;
  try {
    while (!stream.empty()) {
      const std::string_view piece = stream.substr(0, 1 + below(random, longest));
      reader.buffer() += piece;
      stream.remove_prefix(piece.size());
      for (v1::Frame frame; reader.next(frame);) frames.push_back(encode_frame(frame));
    }
  } catch (const nodes::ProtocolError&) {
    frames.emplace_back();
  }
  return frames;
}

/// What a worker relies on when it indexes by a job's fields.
bool is_safe(const v1::Job& job) {
  const auto& starts = job.plan().starts();
  if (job.hosts().empty() || starts.size() != job.hosts_size() + 1 || starts[0] != 0) return false;
  const auto workers = static_cast<std::uint32_t>(job.workers_size());
  for (int actor = 0; actor < job.hosts_size(); ++actor) {
    if (starts[actor] >= starts[actor + 1] || job.hosts(actor) >= workers) return false;
  }
  return job.worker() < workers &&
         std::count(job.hosts().begin(), job.hosts().end(), job.worker()) == job.entries_size();
}

struct Allreduce final : Listener {
  void on_accepted(Connection /*connection*/, const std::string& /*peer*/) override {}
  void on_ended(Connection /*connection*/, Ending /*ending*/, const std::string& /*reason*/) override {
    ++endings;
  }
  void on_frame(Connection connection, v1::Frame& frame) override {
    ++frames;
    if (!frame.has_hello()) return;
    frame.mutable_welcome();
    network->send(connection, frame);
  }

  Network* network = nullptr;
  std::atomic<int> frames{0};
  std::atomic<int> endings{0};
};

}  // namespace

TEST_CASE("Frames come out as they went in, however the stream is cut", "[cluster]") {
  Random random{1};
  for (int round = 0; round < 300; ++round) {
    const std::vector<std::string> frames = any_conversation(random);
    REQUIRE(read_in_pieces(joined(frames), random, round % 2 == 0 ? 3 : 5000) == frames);
  }
}

TEST_CASE("A damaged stream keeps the frames before the damage, and its fate does not depend on the cuts",
          "[cluster]") {
  Random random{2};
  // Protobuf would print a line for each string that is not UTF-8.
  const google::protobuf::LogSilencer quiet;
  int refused = 0;
  for (int round = 0; round < 2000; ++round) {
    CAPTURE(round);
    std::vector<std::string> frames = any_conversation(random);
    const int whole = below(random, frames.size());
    std::string& damaged = frames[whole];
    for (int count = 1 + below(random, 3); count > 0; --count) {
      damaged[below(random, std::min<std::size_t>(damaged.size(), 40))] = static_cast<char>(random());
    }
    const std::vector<std::string> read = read_in_pieces(joined(frames), random, 7);
    REQUIRE(std::ssize(read) >= whole);
    REQUIRE(std::equal(frames.begin(), frames.begin() + whole, read.begin()));
    REQUIRE(read == read_in_pieces(joined(frames), random, 100'000));
    refused += !read.empty() && read.back().empty() ? 1 : 0;
  }
  CHECK(refused > 500);
}

TEST_CASE("Every sound job is accepted, and no damaged one that is unsafe", "[cluster]") {
  Random random{3};
  const google::protobuf::LogSilencer quiet;
  int refused = 0;
  for (int round = 0; round < 10'000; ++round) {
    CAPTURE(round);
    v1::Job job = any_job(random);
    REQUIRE(check_job(job) >
            12 * std::accumulate(job.entries().begin(), job.entries().end(), std::uint64_t{0}));
    std::string bytes = job.SerializeAsString();
    bytes[below(random, bytes.size())] = static_cast<char>(below(random, round % 2 == 0 ? 8 : 256));
    if (!job.ParseFromString(bytes)) continue;
    try {
      check_job(job);
      REQUIRE(is_safe(job));
    } catch (const nodes::ProtocolError&) {
      ++refused;
    }
  }
  CHECK(refused > 1000);
}

TEST_CASE("A host whose threads are all busy for longer than the timeout is still heard", "[cluster]") {
  Engine engine{2, true};
  Allreduce allreduce;
  Network network{engine, nullptr, allreduce};
  allreduce.network = &network;
  Address address{"127.0.0.1", 0};
  network.accept_from(listen_on(address));
  // Each loop holds its caller and one of the engine's threads.
  std::latch all_busy{4};
  std::latch released{1};
  const auto occupy = [&] {
    engine.for_each(2, [&](int /*index*/) {
      all_busy.count_down();
      released.wait();
    });
  };
  const std::jthread first{occupy};
  const std::jthread second{occupy};
  all_busy.wait();
  v1::Hello hello;
  hello.set_timeout(shortest_timeout);
  network.dial(address, hello);
  std::this_thread::sleep_for(std::chrono::duration<double>{1.75 * shortest_timeout});
  CHECK(allreduce.frames == 2);
  CHECK(allreduce.endings == 0);
  released.count_down();
}

}  // namespace gabp::runtime
