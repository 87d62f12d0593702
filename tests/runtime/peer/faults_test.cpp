#include "tests/runtime/peer/simulation.hpp"
#include "tests/support/checks.hpp"

namespace gabp::testing {
namespace {

using namespace checks;
using Catch::Contains;
using WordSet = std::set<std::string>;

/// By turns a chain, loops on which beliefs converge, and loops on which they do not.
Division some_system(int seed, Random& random) {
  return {seed % 3 == 2 ? plate(8) : systems::grid(8, 0, seed % 2), systems::noise(64, random),
          seed % 3 == 0 ? Division::runs(64, 4) : Division::tiles(8, seed % 3 + 1)};
}

/// Lets the peers work for a random while, but not until their patience has run out.
void work(Simulation& peers, Random& random, int most_steps) {
  peers.stop_clock = true;
  for (int steps = systems::below(random, most_steps); steps > 0 && peers.step();) --steps;
  peers.stop_clock = false;
}

/// Kills a peer, freezes one or cuts a link for a while. Returns the peer if it was killed.
std::optional<int> harm(Simulation& peers, Random& random) {
  const int peer = systems::below(random, peers.division.peers());
  const int other = *peers.division.neighbours_of(peer).begin();
  const int kind = systems::below(random, 3);
  if (kind == 0) peers.kill(peer);
  peers.freeze(peer, kind == 1);
  peers.cut(peer, other, kind == 2);
  work(peers, random, 100);
  if (kind == 0) peers.start(peer);
  peers.freeze(peer, false);
  peers.cut(peer, other, false);
  return kind == 0 ? std::optional{peer} : std::nullopt;
}

void check_answer(Simulation& peers, const Matrix& a, const Values& b) {
  REQUIRE(peers.outcomes() == WordSet{"converged"});
  CHECK(oracle::residual(a, b, peers.x()) <= 1.01e-8);
  CHECK(oracle::error(peers.x(), oracle::solve(a, b)) < 1e-4);
}

}  // namespace

TEST_CASE("Peers that are killed, frozen and cut off at random moments give no wrong answer, and end",
          "[peers]") {
  constexpr int runs = 300;
  int whole = 0;
  for (int seed = 0; seed < runs; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    Simulation peers{some_system(seed, random), {}, random()};
    std::set<int> killed;
    for (int fault = 0; fault < 3; ++fault) {
      work(peers, random, 25 * peers.division.peers() * (seed % 3 + 1) / 2);
      if (peers.any_finished()) break;
      if (const auto peer = harm(peers, random)) killed.insert(*peer);
    }
    peers.run();
    CHECK(peers.refusals.empty());
    if (peers.outcomes() == WordSet{"converged"}) {
      check_answer(peers, peers.division.a, peers.division.b);
      ++whole;
      continue;
    }
    // Only a kill during the very last round can leave anyone behind.
    CHECK_FALSE(killed.empty());
    const Values expected = oracle::solve(peers.division.a, peers.division.b);
    Values found = peers.x();
    for (Index row = 0; row < 64; ++row) {
      const std::string outcome = peers.outcome(peers.division.owners[row]);
      REQUIRE((outcome == "converged" || outcome == "abandoned"));
      if (outcome != "converged") found[row] = expected[row];
    }
    CHECK(oracle::error(found, expected) < 1e-4);
  }
  CHECK(whole >= 0.95 * runs);
}

TEST_CASE("Beliefs go on beside a frozen peer, and end its wait when it thaws", "[peers][actors]") {
  Random random{1};
  Simulation peers{{systems::grid(12), systems::noise(144, random), Division::tiles(12, 3)}, {}, 2};
  for (int step = 0; step < 60; ++step) peers.step();
  peers.freeze(0, true);
  const std::uint64_t before = peers.state(8).iterations();
  for (int step = 0; step < 2000; ++step) peers.step();
  CHECK(peers.state(8).iterations() > before + 20);
  CHECK(peers.outcomes() == WordSet{"none"});
  peers.freeze(0, false);
  peers.run();
  check_answer(peers, peers.division.a, peers.division.b);
}

TEST_CASE("Without the owner of a row, all peers give up after their wait, and name the row",
          "[peers][actors]") {
  Simulation peers{{systems::chain(8), Values(8, 1.0), Division::runs(8, 4)}, {.wait = 5}, 3};
  peers.kill(3);
  peers.run();
  CHECK(peers.outcomes() == WordSet{"abandoned"});
  CHECK_THAT(peers[0].verdict()->cause(),
             Contains("after 5 s, the peer at peer:3 needs row 7 (counted from 1)") &&
                 Contains("links with peer:2, and misses peer:4"));
}

TEST_CASE("A neighbour that is linked, but still setting up, is waited for", "[peers][actors]") {
  Simulation peers{{systems::chain(4), Values(4, 1.0), Division::runs(4, 2)}, {.wait = 5}, 3};
  peers.freeze(1, true);
  peers.run();
  CHECK(peers.outcome(0) == "waiting");
  peers.freeze(1, false);
  peers.run();
  check_answer(peers, peers.division.a, peers.division.b);
}

TEST_CASE("Following peers absorb changes at any moment, through faults", "[peers]") {
  const int seed = GENERATE(range(0, 60));
  CAPTURE(seed);
  Random random(seed);
  Simulation peers{some_system(seed, random), {.follow = true}, random()};
  const std::vector<int>& owners = peers.division.owners;
  Matrix a = peers.division.a;
  Values b = peers.division.b;
  harm(peers, random);
  for (int change = 0; change < 8; ++change) {
    const Index row = systems::below(random, 64);
    const Index other = systems::below(random, 64);
    if (change % 2 == 0 || !peers.division.neighbours_of(owners[row]).contains(owners[other])) {
      peers.set_b(owners[row], row, b[row] = systems::uniform(random, -5, 5));
    } else {
      // A new spring between two peers.
      a = systems::plus(a, {{row, row, 1}, {other, other, 1}, {row, other, -1}, {other, row, -1}});
      for (const Index i : {row, other}) {
        for (const Index j : {row, other}) peers.set_a(owners[i], i, j, a.at(i, j));
      }
    }
    CHECK(peers.outcome(owners[row]) != "converged");
    work(peers, random, 300);
    if (peers.outcomes() == WordSet{"converged"}) check_answer(peers, a, b);
  }
  peers.run();
  CHECK(peers.refusals.empty());
  check_answer(peers, a, b);
}

TEST_CASE("Readings that never stop changing do not hide that beliefs diverge", "[peers]") {
  Random random{4};
  Simulation peers{{plate(9), systems::noise(81, random), Division::tiles(9, 3)}, {.follow = true}, 5};
  Values b = peers.division.b;
  for (int change = 0; change < 2000; ++change) {
    const Index row = systems::below(random, 81);
    peers.set_b(peers.division.owners[row], row, b[row] += systems::uniform(random, -1e-3, 1e-3));
    work(peers, random, 20);
  }
  CHECK(peers[0].orders().iteration() == wire::ITERATION_CG);
  CHECK(oracle::error(peers.x(), oracle::solve(peers.division.a, b)) < 1e-2);
}

TEST_CASE("Following peers miss a lost one everywhere, gain and lose variables, and return to zero",
          "[peers][actors]") {
  Simulation peers{{systems::chain(6), Values(6, 1.0), Division::runs(6, 3)}, {.follow = true}, 6};
  const Matrix& a = peers.division.a;
  peers.run();
  peers.kill(2);
  peers.run();
  CHECK(peers.outcomes() == WordSet{"waiting"});
  CHECK(peers.state(0).missing() == "peer:3,");
  CHECK(oracle::error(peers.x(), std::span<const double>{oracle::solve(a, Values(6, 1.0))}.first(4)) < 1e-9);
  peers.start(2);
  peers.run();
  check_answer(peers, a, Values(6, 1.0));

  peers.set_b(0, 6, 1);
  peers.run();
  CHECK(peers.outcomes() == WordSet{"singular"});
  peers.set_a(0, 6, 6, 2);
  peers.set_a(0, 6, 3, 1);
  peers.run();
  std::vector<Triplet> grown = systems::entries_of(a);
  grown.insert(grown.end(), {{6, 6, 2}, {6, 3, 1}});
  check_answer(peers, Matrix::from_triplets(7, 7, grown), Values(7, 1.0));

  peers.set_a(2, 6, 6, 1);
  peers.run();
  CHECK(peers.outcomes() == WordSet{"conflict"});
  CHECK(peers.state(1).cause() == "row 7 (counted from 1) is owned by both peer:1 and peer:3");
  peers.set_a(2, 6, 6, 0);
  for (Index row = 0; row < 7; ++row) peers.set_b(row / 2 % 3, row, 0);
  peers.run();
  CHECK(peers.outcomes() == WordSet{"converged"});
  CHECK(peers.x() == Values(7, 0.0));
}

TEST_CASE("A message that does not fit costs one link, which comes back", "[peers][actors]") {
  const auto [reason, spoil] = GENERATE(table<std::string, void (*)(wire::Message&)>({
      {"not finite", [](wire::Message& message) { message.mutable_belief()->set_means(0, NAN); }},
      {"differ in length", [](wire::Message& message) { message.mutable_belief()->add_means(1); }},
      {"out of range", [](wire::Message& message) { message.mutable_belief()->set_rows(0, UINT32_MAX); }},
      {"no new gains", [](wire::Message& message) { message.mutable_belief()->set_rows(0, 0); }},
      {"not printable", [](wire::Message& message) { message.mutable_verdict()->set_cause("\x1b[2J"); }},
      {"tolerance", [](wire::Message& message) { message.mutable_sums(); }},
  }));
  Simulation peers{{systems::chain(6), Values(6, 1.0), Division::runs(6, 3)}, {.follow = true}, 7};
  peers.run();
  wire::Message message;
  message.mutable_belief()->add_rows(1);
  message.mutable_belief()->mutable_means()->Resize(2, 0);
  spoil(message);
  peers.inject(0, 1, message);
  peers.run();
  REQUIRE(peers.refusals.size() == 1);
  CHECK_THAT(peers.refusals.front(), Contains(reason));
  check_answer(peers, peers.division.a, peers.division.b);
}

TEST_CASE("A round with no root asks a peer to begin a term", "[peers][actors]") {
  Simulation peers{{systems::chain(6), Values(6, 1.0), Division::runs(6, 3)}, {.follow = true}, 8};
  peers.run();
  wire::Message request;
  nodes::WaveName{100, 0, 1}.write(*request.mutable_round()->mutable_wave());
  peers.inject(0, 1, request);
  peers.run();
  check_answer(peers, peers.division.a, peers.division.b);
  CHECK(peers[2].verdict()->wave().term() == 101);
}

}  // namespace gabp::testing
