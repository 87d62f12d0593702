#include <fmt/core.h>

#include "runtime/cluster/frames.hpp"
#include "runtime/peer/peer_status.hpp"
#include "tests/runtime/cluster/fixture.hpp"
#include "tests/runtime/cluster/relay.hpp"
#include "tests/runtime/peer/division.hpp"
#include "tests/support/checks.hpp"

namespace gabp::testing {
namespace {

using namespace checks;
using Catch::Contains;

/// Each dials the earlier ones that it shares an entry with.
std::vector<Peer> start(const Division& system, const PeerOptions& options = {}) {
  std::vector<Peer> peers;
  for (int peer = 0; peer < system.peers(); ++peer) {
    PeerOptions own = options;
    own.threads = 1;
    for (const int other : system.neighbours_of(peer)) {
      if (other < peer) own.neighbours.push_back(peers[other].address());
    }
    peers.emplace_back(system.rows_of(peer), system.b, own);
  }
  return peers;
}

Values solve_all(const Division& system, std::vector<Peer>& peers, Method method = Method::gabp) {
  Values x;
  for (int peer = 0; peer < system.peers(); ++peer) {
    const Result result = peers[peer].solve();
    CHECK(to_string(result.status) == "converged");
    CHECK(result.method == method);
    CHECK(result.actors == system.peers());
    CHECK(result.warning.empty());
    system.place(peer, result.x, x);
  }
  return x;
}

std::string framed(const wire::Frame& frame) {
  const auto size = static_cast<std::uint32_t>(frame.ByteSizeLong());
  return std::string{reinterpret_cast<const char*>(&size), sizeof size} + frame.SerializeAsString();
}

/// Greets a peer by the public schema, sends the bytes, and returns its refusal.
std::string refusal_of(const Peer& peer, const std::string& bytes, std::uint32_t version = 1) {
  wire::Frame frame;
  wire::Hello& hello = *frame.mutable_hello();
  hello.set_version(version);
  hello.set_timeout(60);
  hello.set_id(1);
  hello.set_address("stranger:1");
  const runtime::Descriptor socket = open_connection(peer.address());
  send_all(socket, framed(frame) + bytes);
  std::string heard;
  for (std::string more; !(more = receive_some(socket)).empty();) {
    heard += more;
    for (std::uint32_t size = 0;
         heard.size() >= 4 && (std::memcpy(&size, heard.data(), 4), heard.size() >= 4 + size);
         heard.erase(0, 4 + size)) {
      REQUIRE(frame.ParseFromString(heard.substr(4, size)));
      if (frame.has_refusal()) return frame.refusal();
    }
  }
  return "";
}

}  // namespace

TEST_CASE("A joint covariance is the inverse's block, on threads and on workers", "[peers]") {
  Random random{1};
  const Options options = GENERATE(Options{}, Options{.threads = 2, .local_workers = 2});
  for (const Matrix& a :
       {systems::grid(20), systems::grid(20, 0, 2), systems::saddle(12, 20, random),
        systems::shuffled(systems::random_walk(200, random), random), systems::dense({{0, 2}, {3, 1}})}) {
    std::vector<Index> rows;
    for (int k = 0; k < 40; ++k) rows.push_back(systems::below(random, a.rows()));
    const std::vector<Values> inverse = oracle::inverse(a);
    Values expected;
    for (const Index row : rows) {
      for (const Index column : rows) expected.push_back(inverse[row][column]);
    }
    Solver solver{a, options};
    CHECK(oracle::error(solver.joint_covariance(rows).values, expected) < 1e-10);
    CHECK(oracle::residual(a, Values(a.rows(), 1.0), solver.solve(Values(a.rows(), 1.0)).x) < 1e-8);
  }
  const Matrix tall = systems::rectangular(30, 8, random);
  Solver fit{tall};
  CHECK(fit.joint_covariance(std::vector{5, 2}).values[3] == Approx(fit.variances().values[2]));
  CHECK(Solver{systems::laplacian(4, 1, random)}.joint_covariance(std::vector{0}).status == Status::singular);
  CHECK_THROWS_AS(fit.joint_covariance(std::vector{8}), InputError);
}

TEST_CASE("Peers on sockets find x, and say whether their variances are exact", "[peers]") {
  const bool loops = GENERATE(false, true);
  Random random{2};
  const Division system{systems::grid(12), systems::noise(144, random),
                        loops ? Division::tiles(12, 2) : Division::runs(144, 3)};
  std::vector<Peer> peers = start(system);
  CHECK(oracle::error(solve_all(system, peers), oracle::solve(system.a, system.b)) < 1e-6);
  Values variances;
  for (int peer = 0; peer < system.peers(); ++peer) {
    const Variances found = peers[peer].variances();
    CHECK(found.exact == !loops);
    system.place(peer, found.values, variances);
  }
  const double error = oracle::error(variances, oracle::inverse_diagonal(system.a));
  CHECK((loops ? error > 1e-6 && error < 0.5 : error < 1e-10));
}

TEST_CASE("A singular system gets a warning from every peer, and no exact variances", "[peers]") {
  std::vector<Triplet> springs;
  for (Index k = 0; k < 5; ++k)
    springs.insert(springs.end(), {{k, k, 1}, {k + 1, k + 1, 1}, {k, k + 1, -1}, {k + 1, k, -1}});
  std::vector<Peer> peers =
      start({Matrix::from_triplets(6, 6, springs), {1, 0, 0, 0, 0, -1}, Division::runs(6, 3)});
  for (Peer& peer : peers) {
    CHECK_THAT(peer.solve().warning, Contains("singular"));
    CHECK_FALSE(peer.variances().exact);
  }
}

TEST_CASE("Gains of several megabytes travel in parts, and a larger boundary does without", "[peers]") {
  // Every variable of one half is tied to its twin in the other.
  const Index half = GENERATE(600, 4100);
  std::vector<Triplet> entries;
  for (Index row = 0; row < 2 * half; ++row)
    entries.insert(entries.end(), {{row, row, 5}, {row, (row + half) % (2 * half), -1}, {row, row ^ 1, -1}});
  Random random{3};
  const Matrix a = Matrix::from_triplets(2 * half, 2 * half, entries);
  const Values x = systems::noise(2 * half, random);
  const Division system{a, a.multiply(x), Division::runs(2 * half, 2)};
  std::vector<Peer> peers = start(system);
  CHECK(oracle::error(solve_all(system, peers), x) < 1e-7);
  CHECK((peers[0].solve().bytes > 8 * half * half) == (half == 600));
  CHECK(peers[0].variances(std::vector{0}).exact == (half == 600));
}

TEST_CASE("Following peers take changes, a newcomer and a departure", "[peers]") {
  Division system{systems::chain(6), Values(6, 1.0), Division::runs(6, 2)};
  std::vector<Peer> peers = start(system, {.follow = true});
  solve_all(system, peers);
  CHECK_THROWS_WITH(peers[0].set_b(4, 1), "row 5 (counted from 1) is owned by " + peers[1].address());
  CHECK_THROWS_WITH(peers[0].means(std::vector{4}), Contains("does not own row 5"));
  CHECK_THROWS_AS(peers[0].set_a(0, 1, NAN), InputError);
  peers[1].set_b(4, system.b[4] = 7);
  // Only this one is sure to know of the change yet.
  peers[1].solve();
  CHECK(oracle::error(solve_all(system, peers), oracle::solve(system.a, system.b)) < 1e-9);

  // The newcomer starts with nothing, and lists its own address too.
  Peer& newcomer = peers.emplace_back(Matrix::from_triplets(1, 1, {}), Values{}, PeerOptions{.follow = true});
  for (const int other : {1, 2}) newcomer.connect(peers[other].address());
  peers[1].set_a(5, 6, -1);
  newcomer.set_a(6, 5, -1);
  newcomer.set_a(6, 6, 4);
  newcomer.set_b(6, 2);
  std::vector<Triplet> entries = systems::entries_of(system.a);
  entries.insert(entries.end(), {{5, 6, -1}, {6, 5, -1}, {6, 6, 4}});
  const Division grown{Matrix::from_triplets(7, 7, entries), {1, 1, 1, 1, 7, 1, 2}, {0, 0, 0, 1, 1, 1, 2}};
  const auto all_converged = [&] {
    return std::ranges::all_of(peers, [](const Peer& peer) { return peer.status().converged(); });
  };
  const Values expected = oracle::solve(grown.a, grown.b);
  CHECK(newcomer.solve().x.at(0) == Approx(expected[6]));
  CHECK(eventually([&] { return all_converged() && std::abs(peers[0].means()[0] - expected[0]) < 1e-9; }));
  CHECK(newcomer.variances().values.at(0) == Approx(oracle::inverse_diagonal(grown.a)[6]));

  const std::string address = newcomer.address();
  peers.pop_back();
  CHECK(eventually([&] { return peers[0].status().missing == Words{address}; }));
  CHECK(peers[0].status().status == "waiting");
  peers[1].set_a(5, 6, 0);
  CHECK(eventually(all_converged));
  CHECK(oracle::error(solve_all(system, peers), oracle::solve(system.a, system.b)) < 1e-9);
}

TEST_CASE("Two peers that list each other make one link", "[peers]") {
  const Division system{systems::chain(6), Values(6, 1.0), Division::runs(6, 2)};
  std::vector<Peer> peers = start(system, {.follow = true});
  peers[0].connect(peers[1].address());
  CHECK(oracle::error(solve_all(system, peers), oracle::solve(system.a, system.b)) < 1e-9);
  CHECK(peers[0].status().neighbours == Words{peers[1].address()});
  CHECK(std::get<PeerStatus>(runtime::ask_status(peers[1].address(), {}, 0)).neighbours ==
        Words{peers[0].address()});
}

TEST_CASE("A peer names a row with two owners, a row with none, and a wrong option", "[peers]") {
  const Division system{systems::chain(6), Values(6, 1.0), Division::runs(6, 3)};
  {
    // The two owners have no link with each other.
    Peer middle{system.rows_of(1), system.b};
    Peer first{system.rows_of(0), system.b, {.neighbours = {middle.address()}}};
    Peer twin{system.rows_of(0), system.b, {.neighbours = {middle.address()}}};
    for (Peer* peer : {&first, &middle, &twin}) {
      CHECK_THROWS_MATCHES(peer->solve(), InputError,
                           Catch::Predicate<InputError>([&](const InputError& error) {
                             return (Contains("row 1 (counted from 1) is owned by both") &&
                                     Contains(first.address()) && Contains(twin.address()))
                                 .match(error.what());
                           }));
    }
  }
  const WorkerProcess worker;
  Peer alone{system.rows_of(0), system.b, {.neighbours = {worker.address}, .wait = 2}};
  CHECK_THROWS_WITH(alone.solve(),
                    Contains("needs row 3") && Contains(worker.address + " (it refused: this is a worker"));
  Peer hurried{system.rows_of(0), system.b, {.time_limit = 0.05}};
  const Result stopped = hurried.solve();
  CHECK(stopped.status == Status::time_limit);
  CHECK(stopped.rows == 6);
  CHECK(stopped.relative_residual == 1);
  CHECK_THAT(failure_on({hurried.address()}, Mesh{{}}), Contains("this is a peer, not a worker"));
  CHECK_THROWS_WITH(hurried.set_b(0, 1), Contains("follows"));
  CHECK_THROWS_WITH(Peer(system.rows_of(2), Values(3, 1.0)), Contains("b has 3 values"));
  CHECK_THROWS_WITH(Peer(system.a, system.b, {.listen = "0.0.0.0:0"}), Contains("the peer needs --tls-cert"));
  CHECK_THROWS_WITH(Peer(system.a, system.b, {.neighbours = {"nowhere"}}), Contains("HOST:PORT"));
}

TEST_CASE("A peer that needs nobody still waits for those who may need it", "[peers]") {
  const Division system{systems::dense({{2, 0}, {1, 4}}), {2, 9}, {0, 1}};
  Peer first{system.rows_of(0), system.b, {.link_timeout = 60}};
  CHECK(eventually([&] { return first.status().status == "waiting"; }));
  Peer second{system.rows_of(1), system.b, {.neighbours = {first.address()}}};
  CHECK(second.solve().x == Values{2});
  CHECK(first.solve().x == Values{1});
  // With nobody to come, it goes on alone.
  CHECK(Peer(system.rows_of(0), system.b, {.wait = 0.1}).solve().x == Values{1});
}

TEST_CASE("A malformed, oversized or non-finite message drops that link and nothing else", "[peers]") {
  const Division system{systems::chain(6), Values(6, 1.0), Division::runs(6, 2)};
  std::vector<Peer> peers = start(system, {.follow = true});
  wire::Frame frame;
  frame.mutable_message()->mutable_belief()->add_rows(0);
  frame.mutable_message()->mutable_belief()->mutable_means()->Resize(2, 0);
  CHECK(refusal_of(peers[0], framed(frame)) == "it did not begin with its share");
  frame.mutable_message()->mutable_belief()->set_means(1, HUGE_VAL);
  CHECK_THAT(refusal_of(peers[0], framed(frame)), Contains("not finite"));
  CHECK_THAT(refusal_of(peers[0], std::string{"\3\0\0\0abc", 7}), Contains("cannot be decoded"));
  CHECK_THAT(refusal_of(peers[0], "\xff\xff\xff\x7f"), Contains("too large"));
  CHECK_THAT(refusal_of(peers[0], "", 2), Contains("version 1 of the peers' protocol, not 2"));
  frame.mutable_part()->set_bytes(std::string(1 << 19, 'x'));
  std::string endless;
  while (endless.size() < nodes::largest_peer_message + (1 << 20)) endless += framed(frame);
  CHECK_THAT(refusal_of(peers[0], endless), Contains("too large"));

  peers[0].set_b(0, 3);
  CHECK(oracle::error(peers[0].solve().x,
                      std::span<const double>{oracle::solve(system.a, {3, 1, 1, 1, 1, 1})}.first(3)) < 1e-9);
  CHECK(eventually([&] { return peers[0].status().neighbours == Words{peers[1].address()}; }));
}

}  // namespace gabp::testing
