#include <catch2/catch.hpp>
#include <cstring>
#include <limits>

#include "tests/nodes/actor/slow_post.hpp"
#include "tests/support/oracle.hpp"

namespace gabp::testing {
namespace {

using systems::Random;
using systems::Values;

struct Scenario {
  const char* name;
  Matrix a;
  int actors;
  v1::Plan plan{};
  v1::Solve solve{};
};

/// One of each protocol that the nodes speak.
std::vector<Scenario> scenarios() {
  Random random{1};
  std::vector<Scenario> all;
  const auto add = [&](const char* name, const Matrix& a, int actors, v1::Structure structure,
                       v1::Iteration iteration) -> Scenario& {
    Scenario& scenario = all.emplace_back(Scenario{name, a, actors});
    scenario.plan.set_structure(structure);
    scenario.plan.set_symmetric(oracle::error(a.values(), a.transposed().values()) == 0);
    scenario.plan.set_positive_diagonal(true);
    scenario.plan.set_gather_rows(100);
    scenario.solve.set_iteration(iteration);
    scenario.solve.set_target(1e-9);
    scenario.solve.set_max_iterations(1000);
    scenario.solve.set_patience(100);
    scenario.solve.set_gain(1.1);
    scenario.solve.set_omega(1);
    scenario.solve.set_restart(10);
    scenario.solve.set_schedule(v1::SCHEDULE_SERIAL);
    return scenario;
  };
  const Matrix small = systems::grid(4, 0.5);
  const Matrix windy = systems::grid(5, 0.5, 1);
  const auto beliefs = [&](const char* name, const Matrix& a, int actors) -> v1::Solve& {
    return add(name, a, actors, v1::STRUCTURE_BELIEFS, v1::ITERATION_GABP).solve;
  };
  beliefs("async", small, 16).set_schedule(v1::SCHEDULE_ASYNC);
  beliefs("async in blocks", systems::hubs(30), 6).set_schedule(v1::SCHEDULE_ASYNC);
  beliefs("serial", windy, 7);
  beliefs("parallel", small, 5).set_schedule(v1::SCHEDULE_PARALLEL);
  beliefs("broadcast", windy, 6).set_broadcast(true);
  beliefs("aitken", small, 3).set_acceleration(v1::ACCELERATION_AITKEN);
  beliefs("anderson", small, 6).set_acceleration(v1::ACCELERATION_ANDERSON);
  add("gauss-seidel", small, 3, v1::STRUCTURE_BELIEFS, v1::ITERATION_CLASSICAL);
  add("tree", systems::tree(24, systems::Symmetry::nonsymmetric, random), 6, v1::STRUCTURE_BELIEFS,
      v1::ITERATION_TREE);
  add("cg", small, 6, v1::STRUCTURE_ONE_LEVEL, v1::ITERATION_CG);
  add("bicgstab", windy, 3, v1::STRUCTURE_ONE_LEVEL, v1::ITERATION_BICGSTAB);
  add("sliced split", small, 3, v1::STRUCTURE_SPLIT, v1::ITERATION_CG);
  add("tiled split", small, 3, v1::STRUCTURE_SPLIT, v1::ITERATION_CG).plan.set_scattered(true);
  v1::Plan& in_turns =
      add("split in turns", systems::grid(16, 2), 2, v1::STRUCTURE_SPLIT, v1::ITERATION_CG).plan;
  in_turns.set_scattered(true);
  for (const int actor : {0, 1, 1, 0}) {
    v1::Turn& turn = *in_turns.add_turns();
    turn.set_actor(actor);
    turn.set_rows(64);
  }
  add("multilevel", systems::grid(12), 4, v1::STRUCTURE_MULTILEVEL, v1::ITERATION_CG)
      .plan.set_single_precision(true);
  add("multilevel gcr", systems::grid(32, 0, 1), 5, v1::STRUCTURE_MULTILEVEL, v1::ITERATION_GCR);
  return all;
}

v1::Command push_of(int row, double residual) {
  v1::Command command;
  v1::Push& push = *command.mutable_push();
  push.add_rows(row);
  push.add_residuals(residual);
  push.set_threshold(1e-11);
  push.set_reach(100);
  push.set_budget(5000);
  push.set_epoch(1);
  return command;
}

v1::Command edit_of(int row, int column, double change) {
  v1::Command command;
  v1::Edits& edits = *command.mutable_edits();
  edits.add_rows(row);
  edits.add_columns(column);
  edits.add_changes(change);
  edits.add_mirror_changes(change);
  return command;
}

template <class Number>
void overwrite(nodes::Bytes& body, std::size_t end, Number number) {
  if (end >= sizeof number) std::memcpy(&body[end - sizeof number], &number, sizeof number);
}

void mutate(nodes::Letter& letter, int actors, Random& random) {
  using Limits = std::numeric_limits<double>;
  nodes::Bytes& body = letter.body;
  const std::size_t place = random() % (body.size() + 1);
  // Packed numbers end where the body does, so this is the end of one of them.
  const std::size_t aligned = body.size() - place / 8 * 8;
  switch (random() % 9) {
    case 0:
      return body.resize(place);
    case 1:
      body += nodes::Bytes{body};
      return;
    case 2:
      body.resize(random() % 24);
      for (char& byte : body) byte = static_cast<char>(random());
      return;
    case 3:
      letter.channel = static_cast<v1::Channel>(random() % v1::Channel_ARRAYSIZE);
      return;
    case 4:
      letter.from = systems::below(random, actors + 1) - 1;
      return;
    case 5:
      return overwrite(
          body, aligned,
          std::array{Limits::quiet_NaN(), Limits::infinity(), -1.0, 0.0, 1e300, -1e9}[random() % 6]);
    case 6:
      return overwrite(body, aligned, std::array{-1, 0, 1, 100, INT32_MAX, INT32_MIN}[random() % 6]);
    default:
      if (place < body.size()) body[place] = static_cast<char>(body[place] ^ (1 << random() % 8));
  }
}

TEST_CASE("Nodes reach the same answer in whatever order their letters arrive", "[actors]") {
  for (const Scenario& scenario : scenarios()) {
    Random random{2};
    const Values b = systems::noise(scenario.a.rows(), random);
    const bool async = scenario.solve.schedule() == v1::SCHEDULE_ASYNC;
    Values first;
    for (int seed = 0; seed < (scenario.a.rows() > 100 ? 3 : 10); ++seed) {
      CAPTURE(scenario.name, seed);
      SlowPost post{scenario.a, scenario.plan, scenario.actors, 7ULL * seed};
      post.start();
      // The second solve would trip over any letter that the first left behind.
      post.solve(scenario.solve, Values(b.size(), 1.0));
      post.solve(scenario.solve, b);

      CHECK(post.failures.empty());
      REQUIRE(std::ssize(post.done) == scenario.actors);
      for (const v1::Done& done : post.done) {
        CHECK((done.outcome() == v1::OUTCOME_REACHED && done.iterations() == post.done[0].iterations()));
      }
      CHECK(oracle::residual(scenario.a, b, post.x) < 1e-9);
      if (seed == 0) first = post.x;
      CHECK(oracle::error(post.x, first) <= (async ? 1e-7 : 0));
      // Nobody runs far ahead, so neither the post nor a node's own mailbox can fill up.
      if (scenario.solve.iteration() != v1::ITERATION_TREE) CHECK(post.longest_lead <= 3);
      CHECK(post.longest_queue <= 8);
    }
  }
}

TEST_CASE("No order of delivery makes async send twice the letters of serial", "[actors]") {
  Scenario scenario = scenarios().front();
  const Values b(scenario.a.rows(), 1.0);
  const auto letters = [&](v1::Schedule schedule, int seed) {
    scenario.solve.set_schedule(schedule);
    SlowPost post{scenario.a, scenario.plan, scenario.actors, static_cast<std::uint64_t>(seed)};
    post.start();
    post.solve(scenario.solve, b);
    CHECK(oracle::residual(scenario.a, b, post.x) < 1e-9);
    return post.delivered;
  };
  const std::int64_t serial = letters(v1::SCHEDULE_SERIAL, 0);
  for (int seed = 0; seed < 20; ++seed) CHECK(letters(v1::SCHEDULE_ASYNC, seed) <= 2 * serial);
}

TEST_CASE("A push is answered once, with the whole change, in any order of delivery", "[actors]") {
  const Scenario scenario = scenarios().front();
  const Matrix edited = systems::plus(scenario.a, {{0, 15, -0.25}, {15, 0, -0.25}});
  Values b(16, 0.0);
  b[0] = 1;
  for (std::uint64_t seed = 0; seed < 8; ++seed) {
    SlowPost post{scenario.a, scenario.plan, 4, seed};
    post.start();
    post.command(0, edit_of(0, 15, -0.25));
    post.command(3, edit_of(15, 0, -0.25));
    post.deliver();
    post.command(0, push_of(0, 1));
    post.deliver();

    REQUIRE(post.settled.size() == 1);
    const v1::Settled& settled = post.settled[0];
    Values x(16, 0.0);
    for (int k = 0; k < settled.rows_size(); ++k) x[settled.rows(k)] += settled.changes(k);
    CHECK_FALSE(settled.spread());
    CHECK(oracle::error(x, oracle::solve(edited, b)) < 1e-8);
  }
}

TEST_CASE("A node answers a command that makes no sense with one failure", "[actors]") {
  const Scenario scenario = scenarios().front();
  std::vector<v1::Command> commands(5);
  commands[1].mutable_start();
  *commands[2].mutable_solve() = scenario.solve;
  commands[3].mutable_right_side()->set_offset(-1);
  commands[4].mutable_settled();
  commands.insert(commands.end(), {push_of(8, 1), push_of(-1, 1), edit_of(8, 0, 1), edit_of(0, 16, 1)});
  for (const v1::Command& command : commands) {
    SlowPost post{scenario.a, scenario.plan, 2, 0};
    post.start();
    post.command(0, command);
    post.command(0, command);
    post.deliver();
    CHECK((post.failures.size() == 1 && !post.failures[0].empty()));
    CHECK(post.replies_after_failure == 0);
  }
}

TEST_CASE("A damaged letter is refused or ignored, and never crashes a node", "[actors]") {
  for (Scenario& scenario : scenarios()) {
    scenario.solve.set_max_iterations(2);
    const Values b(scenario.a.rows(), 1.0);
    const auto run = [&](SlowPost& post) {
      post.start();
      post.solve(scenario.solve, b);
      post.command(0, edit_of(0, 0, 0.5));
      v1::Command push = push_of(0, 1);
      push.mutable_push()->set_threshold(0.02);
      push.mutable_push()->set_budget(30);
      post.command(0, push);
      post.deliver();
    };
    SlowPost sound{scenario.a, scenario.plan, scenario.actors, 0};
    run(sound);
    REQUIRE(sound.failures.empty());

    int refused = 0;
    for (std::uint64_t seed = 0; seed < (scenario.a.rows() > 200 ? 40U : 120U); ++seed) {
      CAPTURE(scenario.name, seed);
      Random random{seed};
      // Early letters are drawn more often: those of set-up carry sizes and indices.
      const double share = std::pow(systems::uniform(random, 0, 1), 2);
      const auto victim = static_cast<std::int64_t>(share * static_cast<double>(sound.delivered));
      SlowPost post{scenario.a, scenario.plan, scenario.actors, seed};
      post.patience = 3 * sound.delivered;
      post.tamper = [&](nodes::Letter& letter) {
        if (post.delivered == victim) mutate(letter, scenario.actors, random);
      };
      run(post);
      CHECK(post.replies_after_failure == 0);
      CHECK(post.misaddressed == 0);
      refused += static_cast<int>(!post.failures.empty());
    }
    CHECK(refused > 0);
  }
}

}  // namespace
}  // namespace gabp::testing
