#include <set>
#include "tests/support/catch.hpp"

#include "tests/nodes/actor/seeded_transport.hpp"
#include "tests/nodes/recipes.hpp"
#include "tests/support/oracle.hpp"

namespace gabp::testing {
namespace {

using systems::Random;
using systems::Symmetry;
using systems::Values;

constexpr double target = 1e-9;
#ifdef GABP_SANITIZE
constexpr std::uint64_t seeds = 2;  // each takes a hundred times as long
#else
constexpr std::uint64_t seeds = 12;
#endif

struct Case {
  std::string name;
  Matrix a;
  int actors;
  v1::Plan plan{};
};

v1::Solve terms() {
  v1::Solve solve;
  solve.set_target(target);
  solve.set_max_iterations(1'000'000);
  return solve;
}

double residual_norm(const Matrix& a, const Values& b, const Values& x) {
  return oracle::residual(a, b, x) * std::sqrt(std::inner_product(b.begin(), b.end(), b.begin(), 0.0));
}

std::vector<Case> cases() {
  Random random{1};
  std::vector<Case> all;
  const auto add = [&](const char* name, const Matrix& a, int actors) -> v1::Recipe& {
    return *all.emplace_back(Case{name, a, actors}).plan.mutable_recipe() =
               belief_recipe(a, v1::SCHEDULE_ASYNC);
  };
  const Matrix grid = systems::grid(4, 1);
  const Matrix one_sided = systems::dominant(18, Symmetry::nonsymmetric, random);
  add("lone variables", grid, 16);
  add("lone variables with one-sided entries", one_sided, 18);
  add("lone variables, damped", grid, 16).set_damping(0.3);
  add("a tree", systems::tree(14, Symmetry::symmetric, random), 14);
  add("rows", systems::walk_summable(20, Symmetry::symmetric, random), 6);
  add("hubs", systems::hubs(24), 5);
  add("one actor", grid, 1);
  add("broadcast", grid, 16).set_broadcast(true);
  add("broadcast on a tree", systems::dense({{1, 0, 3}, {0, 3, -6}, {3, -6, 4}}), 3).set_broadcast(true);
  add("broadcast from rows", one_sided, 4).set_broadcast(true);
  add("broadcast, damped", grid, 5).set_broadcast(true);
  all.back().plan.mutable_recipe()->set_damping(0.3);
  add("points", systems::with_points(grid, 3, Symmetry::nonsymmetric, random), 4)
      .mutable_setup()
      ->mutable_placement()
      ->set_block_size(3);
  return all;
}

/// A correction as the coordinator would put it together.
Values sum_of(const std::vector<v1::Settled>& answers, Index rows) {
  Values x(rows, 0.0);
  for (const v1::Settled& settled : answers) {
    for (int k = 0; k < settled.rows_size(); ++k) x[settled.rows(k)] += settled.changes(k);
  }
  return x;
}

TEST_CASE("A free run reaches x though messages are late, out of order and replaced", "[actors]") {
  for (const Case& each : cases()) {
    std::size_t replaced = 0;
    for (std::uint64_t seed = 0; seed < seeds; ++seed) {
      CAPTURE(each.name, seed);
      Random random{seed};
      const Values b = systems::noise(each.a.rows(), random);
      SeededTransport transport{each.a, each.plan, each.actors, 5 * seed};
      transport.start();
      // Beliefs of the first run are still on their way when the second begins.
      transport.stops_when_done = true;
      transport.solve(terms(), Values(b.size(), 1.0));
      transport.solve(terms(), b);

      CHECK(transport.failures.empty());
      REQUIRE(std::ssize(transport.done) == each.actors);
      for (const v1::Done& done : transport.done) CHECK(done.outcome() == v1::OUTCOME_REACHED);
      CHECK(residual_norm(each.a, b, transport.x) <= 1.001 * target);
      CHECK(oracle::error(transport.x, oracle::solve(each.a, b)) < 1e-7);
      // On any edge: one belief, one snapshot, one wave, and what the first run left.
      CHECK(transport.longest_queue <= 5);
      replaced += transport.replaced;
    }
    CHECK((replaced > 0) == (each.actors > 1 && !each.plan.recipe().broadcast()));
  }
}

TEST_CASE("While one node hears nothing, the others finish their part and nobody ends the run", "[actors]") {
  // Two grids that share no edge.
  std::vector<Triplet> entries = systems::entries_of(systems::grid(3, 1));
  for (const Triplet entry : std::vector{entries})
    entries.push_back({entry.row + 9, entry.column + 9, entry.value});
  const Matrix a = Matrix::from_triplets(18, 18, entries);
  const Values b(18, 1.0);
  const int frozen = GENERATE(0, 4, 17);
  v1::Plan plan;
  *plan.mutable_recipe() = belief_recipe(a, v1::SCHEDULE_ASYNC);
  SeededTransport transport{a, plan, 18, static_cast<std::uint64_t>(frozen)};
  transport.start();
  transport.frozen = frozen;
  transport.solve(terms(), b);
  CHECK(transport.done.empty());
  CHECK(transport.longest_queue <= 3);

  SECTION("its thaw completes the run") {
    transport.frozen = SeededTransport::nobody;
    transport.deliver();
    CHECK(transport.done.size() == 18);
    CHECK(residual_norm(a, b, transport.x) <= 1.001 * target);
  }
  SECTION("the other grid is solved already") {
    const int first = frozen < 9 ? 9 : 0;
    v1::Command command;
    command.mutable_hand_over();
    for (int actor = first; actor < first + 9; ++actor) transport.command(actor, command);
    transport.deliver();
    const Values expected = oracle::solve(systems::grid(3, 1), Values(9, 1.0));
    CHECK(oracle::error(std::span{transport.x}.subspan(first, 9), expected) < 1e-8);
  }
}

TEST_CASE("A free run that falls quiet too early lowers its thresholds", "[actors]") {
  // Each leaf keeps back a little, and together they leave the hub far from its target.
  constexpr Index leaves = 400;
  std::vector<Triplet> entries{{0, 0, 2.0 * leaves}};
  for (Index leaf = 1; leaf <= leaves; ++leaf)
    entries.insert(entries.end(), {{leaf, leaf, 2}, {0, leaf, -1}, {leaf, 0, -1}});
  const Matrix a = Matrix::from_triplets(leaves + 1, leaves + 1, entries);
  Values b(leaves + 1, 0.04 * target);
  v1::Plan plan;
  *plan.mutable_recipe() = belief_recipe(a, v1::SCHEDULE_ASYNC);
  SeededTransport transport{a, plan, leaves + 1, 1000};
  int tightenings = 0;
  transport.tamper = [&](const nodes::Message& message) {
    if (message.channel == v1::CHANNEL_WAVES && message.to == 1)
      tightenings += static_cast<int>(nodes::decode<v1::Wave>(message.body).tightening() > 0);
  };
  transport.start();
  transport.solve(terms(), b);
  CHECK(tightenings > 0);
  REQUIRE(transport.done.size() == leaves + 1);
  CHECK(residual_norm(a, b, transport.x) <= target);
}

TEST_CASE("Waves reach every actor, in whatever order the hosts have them", "[actors]") {
  const int actors = GENERATE(2, 64, 65, 130, 4100);
  const Matrix a = systems::plus(systems::scaled(systems::chain(actors), 1e-3), [&] {
    std::vector<Triplet> ones;
    for (Index row = 0; row < actors; ++row) ones.push_back({row, row, 1});
    return ones;
  }());
  v1::Plan plan;
  *plan.mutable_recipe() = belief_recipe(a, v1::SCHEDULE_ASYNC);
  std::vector<int> by_host(actors);
  std::iota(by_host.begin(), by_host.end(), 0);
  std::shuffle(by_host.begin(), by_host.end(), Random{2});
  plan.mutable_by_host()->Add(by_host.begin(), by_host.end());
  plan.mutable_places()->Resize(actors, 0);
  for (int place = 0; place < actors; ++place) plan.set_places(by_host[place], place);
  SeededTransport transport{a, plan, actors, 3};
  const Values b(actors, 1.0);
  transport.start();
  transport.solve(terms(), b);
  CHECK(std::ssize(transport.done) == actors);
  CHECK(residual_norm(a, b, transport.x) <= 1.001 * target);
}

TEST_CASE("Beliefs carry a change, and the coordinator hears of it only when all are asleep", "[actors]") {
  for (const Case& each : cases()) {
    const Index rows = each.a.rows();
    const Index last = rows - 1;
    // A new entry on one side only, and a changed diagonal.
    const Matrix edited = systems::plus(each.a, {{0, last, 0.05}, {1, 1, each.a.at(1, 1) / 2}});
    for (std::uint64_t seed = 0; seed < seeds / 2; ++seed) {
      CAPTURE(each.name, seed);
      SeededTransport transport{each.a, each.plan, each.actors, 7 * seed};
      transport.start();
      transport.solve(terms(), Values(rows, 1.0));
      transport.set_entries(edited, {{0, last}, {last, 0}, {1, 1}});
      transport.deliver();

      for (const Index row : {0, rows / 2}) {
        Values b(rows, 0.0);
        b[row] = b[last] = 1;
        transport.settled.clear();
        transport.push({{row, 1}, {last, 1}}, 1e-12);
        transport.stops_when_done = true;
        transport.deliver();
        CHECK(transport.failures.empty());
        CHECK(transport.idle());
        for (const v1::Settled& settled : transport.settled) CHECK_FALSE(settled.spread());
        CHECK(oracle::error(sum_of(transport.settled, rows), oracle::solve(edited, b)) < 1e-8);
      }
      transport.solve(terms(), Values(rows, 2.0));
      CHECK(residual_norm(edited, Values(rows, 2.0), transport.x) <= 1.001 * target);
    }
  }
}

TEST_CASE("A change that dies out wakes only the actors near it", "[actors]") {
  const Matrix a = systems::grid(30, 40);
  v1::Plan plan;
  *plan.mutable_recipe() = belief_recipe(a, v1::SCHEDULE_ASYNC);
  SeededTransport transport{a, plan, 900, 0};
  transport.start();
  std::set<int> woken;
  transport.tamper = [&](const nodes::Message& message) { woken.insert(message.to); };
  transport.push({{465, 1}}, 1e-9);
  transport.deliver();

  Values b(900, 0.0);
  b[465] = 1;
  CHECK(oracle::residual(a, b, sum_of(transport.settled, 900)) < 1e-7);
  CHECK(woken.size() < 120);
}

}  // namespace
}  // namespace gabp::testing
