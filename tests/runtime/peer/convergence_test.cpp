#include "tests/runtime/peer/simulation.hpp"
#include "tests/support/checks.hpp"

namespace gabp::testing {
namespace {

using namespace checks;
using Catch::Contains;
using WordSet = std::set<std::string>;

/// Runs to the end, and checks x against the oracle.
void check_solves(Simulation& peers, double allowed_error = 1e-5) {
  peers.run();
  const Division& system = peers.division;
  REQUIRE(peers.outcomes() == WordSet{"converged"});
  CHECK(peers.refusals.empty());
  const wire::Verdict& verdict = *peers[0].verdict();
  const double residual = oracle::residual(system.a, system.b, peers.x());
  const double error = oracle::error(peers.x(), oracle::solve(system.a, system.b));
  CHECK(residual <= 1.01e-8);
  CHECK(std::abs(verdict.relative_residual() - residual) < 1e-10);
  CHECK(error <= allowed_error);
  CHECK(error <= 10 * verdict.error_estimate() + 1e-13);
}

Values variances_of(Simulation& peers) {
  Values whole;
  for (int peer = 0; peer < peers.division.peers(); ++peer)
    peers.division.place(peer, oracle::inverse_diagonal(peers[peer].marginal_precision().matrix), whole);
  return whole;
}

}  // namespace

TEST_CASE("A chain of peers is exact after a few beliefs, in its means and its variances",
          "[peers][actors]") {
  const int seed = GENERATE(range(0, 4));
  Random random(seed);
  for (const Matrix& a :
       {plate(12), systems::rough(12, random), systems::grid(12, 0, 3), systems::scaled(plate(12), -1)}) {
    Simulation peers{{a, systems::noise(144, random), Division::runs(144, 4)}, {}, random()};
    check_solves(peers, 1e-9);
    CHECK(peers[0].orders().iteration() == wire::ITERATION_BELIEFS);
    CHECK(peers.iterations() <= 12);
    CHECK(peers[0].verdict()->exact_gains());
    CHECK(oracle::error(variances_of(peers), oracle::inverse_diagonal(a)) < 1e-9);
  }
}

TEST_CASE("Peers of one row each solve a tree exactly, and a dominant system with loops", "[peers][actors]") {
  const auto symmetry = GENERATE(Symmetry::symmetric, Symmetry::nonsymmetric);
  Random random{1};
  Simulation tree{
      {systems::tree(20, symmetry, random), systems::noise(20, random), Division::runs(20, 20)}, {}, 1};
  check_solves(tree, 1e-12);
  CHECK(oracle::error(variances_of(tree), oracle::inverse_diagonal(tree.division.a)) < 1e-12);
  Simulation loops{
      {systems::dominant(16, symmetry, random), systems::noise(16, random), Division::runs(16, 16)}, {}, 2};
  check_solves(loops);
  CHECK(loops[0].orders().iteration() == wire::ITERATION_BELIEFS);
  CHECK_FALSE(loops[0].verdict()->exact_gains());
}

TEST_CASE("Beliefs alone solve a grid on peers with loops", "[peers]") {
  const double wind = GENERATE(0, 2);
  Random random{2};
  Simulation peers{{systems::grid(18, 0, wind), systems::noise(324, random), Division::tiles(18, 3)}, {}, 3};
  check_solves(peers);
  CHECK(peers[0].orders().iteration() == wire::ITERATION_BELIEFS);
}

TEST_CASE("Where beliefs fail on a definite system, the peers turn to conjugate gradients",
          "[peers][actors]") {
  const double sign = GENERATE(1, -1);
  Random random{3};
  Simulation peers{
      {systems::scaled(plate(12), sign), systems::noise(144, random), Division::tiles(12, 3)}, {}, 4};
  check_solves(peers);
  for (int peer = 0; peer < 9; ++peer) CHECK(peers[peer].orders().iteration() == wire::ITERATION_CG);
}

TEST_CASE("A system that is not definite, or not symmetric, gets the full orthogonalisation method",
          "[peers]") {
  Random random{4};
  const Matrix skewed = systems::plus(plate(12), systems::entries_of(systems::grid(12, -4, 0.5)));
  for (const Matrix& a : {systems::grid(12, -1.3), skewed}) {
    Simulation peers{{a, systems::noise(144, random), Division::tiles(12, 3)}, {}, 5};
    check_solves(peers);
    CHECK(peers[0].orders().iteration() == wire::ITERATION_FOM);
  }
}

TEST_CASE("Peers whose boundary is too large for gains trade means alone", "[peers]") {
  // With 30, only the two ends of the chain have room for them.
  const int limit = GENERATE(0, 30);
  Random random{5};
  Simulation peers{{systems::grid(20), systems::noise(400, random), Division::runs(400, 4)},
                   {.limits = {.dense_boundary = limit}},
                   6};
  check_solves(peers);
  CHECK(peers.iterations() > 12);
  CHECK_FALSE(peers[0].verdict()->exact_gains());
  CHECK_FALSE(peers[1].marginal_precision().has_gains);
}

TEST_CASE("Random definite and dominant systems converge however their rows are dealt", "[peers]") {
  const int seed = GENERATE(range(0, 40));
  CAPTURE(seed);
  Random random(seed);
  const Values units = systems::factors(64, 3, random);
  const Matrix kinds[] = {
      systems::scaled(plate(8), units, units), systems::distorted_mesh(8, random), systems::rough(8, random),
      systems::random_walk(64, random),
      systems::scaled(systems::dominant(64, Symmetry::nonsymmetric, random), units, Values(64, 1.0))};
  const Matrix& a = kinds[seed % std::size(kinds)];
  std::vector<int> owners = Division::runs(a.rows(), 2 + systems::below(random, 6));
  std::shuffle(owners.begin(), owners.end(), random);
  Simulation peers{{a, a.multiply(systems::noise(a.rows(), random)), owners}, {}, random()};
  check_solves(peers, 1e-4);
}

TEST_CASE("A small residual does not end the peers' work while a weak direction is still wrong", "[peers]") {
  Random random{6};
  const Matrix a = systems::plus(systems::laplacian(9, 1, random), {{0, 0, 1e-8}});
  Values x = systems::noise(81, random);
  for (double& value : x) value += 1;
  Simulation peers{{a, a.multiply(x), Division::tiles(9, 3)}, {}, 7};
  check_solves(peers, 1e-4);
}

TEST_CASE("An independent system with a far smaller b is solved too", "[peers]") {
  Random random{8};
  // The second takes far more rounds.
  std::vector<Triplet> entries = systems::entries_of(systems::grid(12, 30));
  for (const auto& [row, column, value] : systems::entries_of(systems::grid(12, 0.01)))
    entries.push_back({144 + row, 144 + column, value});
  const Matrix a = Matrix::from_triplets(288, 288, entries);
  Values x = systems::noise(288, random);
  for (Index k = 144; k < 288; ++k) x[k] *= 1e-12;
  auto owners = Division::tiles(12, 3);
  std::ranges::copy(Division::tiles(12, 3), std::back_inserter(owners));
  Simulation peers{{a, a.multiply(x), owners}, {}, 9};
  check_solves(peers);
  CHECK(peers[0].orders().iteration() == wire::ITERATION_BELIEFS);
  const Values found = peers.x();
  CHECK(oracle::error(std::span{found}.last(144), std::span{x}.last(144)) < 1e-5);
}

TEST_CASE("Peers in extreme units solve the system or say that they have not", "[peers]") {
  const double unit = GENERATE(1e-290, 1e-160, 1e160, 1e290);
  Random random{7};
  Values b = systems::noise(81, random);
  const Matrix a = GENERATE(systems::grid(9), plate(9));
  Values expected = oracle::solve(a, b);
  for (Values* values : {&b, &expected}) {
    for (double& value : *values) value *= unit;
  }
  Simulation peers{{a, b, Division::tiles(9, 3)}, {}, 8};
  peers.run();
  CAPTURE(unit, a.nonzeros(), peers.outcomes());
  CHECK(peers.refusals.empty());
  REQUIRE(peers.outcomes().size() == 1);
  CHECK(oracle::finite(peers.x()));
  if (peers.outcome(0) == "converged" || a.nonzeros() < 500) CHECK(oracle::error(peers.x(), expected) < 1e-5);
}

TEST_CASE("A singular system ends for all peers alike, and is never called accurate", "[peers]") {
  const bool loops = GENERATE(false, true);
  Random random{8};
  const Matrix a = systems::laplacian(9, 1, random);
  const std::vector<int> owners = loops ? Division::tiles(9, 3) : Division::runs(81, 3);
  Simulation inconsistent{{a, Values(81, 1.0), owners}, {}, 9};
  inconsistent.run();
  CHECK(inconsistent.outcomes() == WordSet{"stagnated"});
  CHECK_THAT(inconsistent[0].verdict()->cause(), Contains("singular"));

  Simulation consistent{{a, a.multiply(systems::noise(81, random)), owners}, {}, 10};
  consistent.run();
  REQUIRE(consistent.outcomes() == WordSet{"converged"});
  CHECK(oracle::residual(a, consistent.division.b, consistent.x()) <= 1.01e-8);
  CHECK(consistent[0].verdict()->error_estimate() > 0.1);
}

TEST_CASE("A peer whose own block is singular says so to all", "[peers][actors]") {
  Simulation peers{{systems::dense({{2, 1, 0}, {1, 2, 1}, {0, 1, 0}}), {1, 2, 3}, {0, 1, 2}}, {}, 11};
  peers.run();
  CHECK(peers.outcomes() == WordSet{"singular"});
  CHECK_THAT(peers[0].verdict()->cause(),
             Contains("peer:3") && Contains("row 3 (counted from 1) has no entry"));
  Simulation others{{systems::dense({{1, 1, 1}, {1, 1, 0}, {1, 0, 1}}), {1, 2, 3}, {0, 0, 1}}, {}, 12};
  others.run();
  CHECK(others.outcomes() == WordSet{"singular"});
  CHECK_THAT(others[1].verdict()->cause(), Contains("peer:1") && Contains("singular block"));
}

}  // namespace gabp::testing
