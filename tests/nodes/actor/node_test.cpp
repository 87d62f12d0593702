#include <cstring>
#include <limits>
#include "tests/support/catch.hpp"

#include "nodes/support/memory_account.hpp"
#include "tests/nodes/actor/seeded_transport.hpp"
#include "tests/nodes/recipes.hpp"
#include "tests/support/oracle.hpp"

namespace gabp::testing {
namespace {

using systems::Random;
using systems::Values;

struct Scenario {
  std::string name;
  Matrix a;
  int actors;
  v1::Plan plan{};
  v1::Solve solve{};
  bool relaxes = true;
};

/// One of each protocol that the nodes speak.
std::vector<Scenario> scenarios() {
  Random random{1};
  std::vector<Scenario> all;
  const auto add = [&](const std::string& name, const Matrix& a, int actors,
                       const v1::Recipe& recipe) -> v1::Recipe& {
    Scenario& scenario = all.emplace_back(Scenario{name, a, actors});
    scenario.solve.set_target(1e-9);
    scenario.solve.set_max_iterations(10'000);
    return *scenario.plan.mutable_recipe() = recipe;
  };
  const Matrix small = systems::grid(4, 0.5);
  const Matrix windy = systems::grid(5, 0.5, 1);
  const auto beliefs = [&](const char* name, const Matrix& a, int actors) -> v1::Recipe& {
    return add(name, a, actors, belief_recipe(a, v1::SCHEDULE_SERIAL));
  };
  beliefs("async", small, 16).set_schedule(v1::SCHEDULE_ASYNC);
  beliefs("async in blocks", systems::hubs(30), 6).set_schedule(v1::SCHEDULE_ASYNC);
  beliefs("serial", windy, 7);
  beliefs("parallel", small, 5).set_schedule(v1::SCHEDULE_PARALLEL);
  beliefs("broadcast", windy, 6).set_broadcast(true);
  beliefs("aitken", small, 3).set_acceleration(v1::ACCELERATION_AITKEN);
  beliefs("anderson", small, 6).set_acceleration(v1::ACCELERATION_ANDERSON);
  beliefs("gauss-seidel", small, 3).set_iteration(v1::ITERATION_CLASSICAL);
  beliefs("tree", systems::tree(24, systems::Symmetry::nonsymmetric, random), 6)
      .set_iteration(v1::ITERATION_TREE);

  for (const auto schedule : {v1::SCHEDULE_ASYNC, v1::SCHEDULE_SERIAL}) {
    v1::Recipe& loaded =
        add("loaded, " + Schedule_Name(schedule), small, 4, krylov_recipe(v1::ITERATION_CG, true));
    loaded.set_schedule(schedule);
    loaded.set_inner_reduction(0.01);
    loaded.mutable_setup()->set_preconditioner(v1::PRECONDITIONER_LOADED_GABP);
    loaded.mutable_setup()->set_least_dominance(2);
  }

  // Every Krylov method runs in every space.
  for (const auto iteration : {v1::ITERATION_CG, v1::ITERATION_BICGSTAB, v1::ITERATION_GCR}) {
    const bool symmetric = iteration == v1::ITERATION_CG;
    const std::string name = Iteration_Name(iteration);
    const Matrix& a = symmetric ? small : windy;
    add(name, a, 3, krylov_recipe(iteration, symmetric));
    add(name + " by Eisenstat's trick", a, 3,
        krylov_recipe(iteration, symmetric, v1::STORAGE_SELL, v1::PRECISION_SINGLE));
    if (symmetric)
      add(name + " by tiles", a, 3, krylov_recipe(iteration, true, v1::STORAGE_TILES, v1::PRECISION_SINGLE));
    add(name + " pipelined", systems::grid(16, 2, symmetric ? 0 : 1), 2,
        krylov_recipe(iteration, symmetric, v1::STORAGE_PIPELINED_TILES, v1::PRECISION_SINGLE));
    for (const int actor : {0, 1, 1, 0}) add_stage(all.back().plan, actor, 64);
    all.back().relaxes = symmetric;
  }
  add("multilevel", systems::grid(12), 4,
      krylov_recipe(v1::ITERATION_CG, true, v1::STORAGE_SELL, v1::PRECISION_MIXED))
      .mutable_setup()
      ->set_coarsening(v1::COARSENING_AGGREGATION);
  add("multilevel gcr", systems::grid(32, 0, 1), 5, krylov_recipe(v1::ITERATION_GCR, false))
      .mutable_setup()
      ->set_coarsening(v1::COARSENING_AGGREGATION);
  v1::Setup& smoothed =
      *add("smoothed aggregation", systems::grid(24), 3, krylov_recipe(v1::ITERATION_CG, true))
           .mutable_setup();
  smoothed.set_coarsening(v1::COARSENING_SMOOTHED_AGGREGATION);
  smoothed.set_modes(2);
  v1::Recipe single_mode = all.back().plan.recipe();
  single_mode.mutable_setup()->set_modes(1);
  add("a single mode", systems::grid(24), 3, single_mode);

  const Matrix points = systems::with_points(small, 3, systems::Symmetry::nonsymmetric, random);
  beliefs("points", points, 4).mutable_setup()->mutable_placement()->set_block_size(3);
  all.back().relaxes = false;
  add("blocks", points, 4, krylov_recipe(v1::ITERATION_GCR, false, v1::STORAGE_BLOCKS))
      .mutable_setup()
      ->mutable_placement()
      ->set_block_size(3);
  v1::Setup& saddle = *add("saddle point", systems::flow(6, false), 3, krylov_recipe(v1::ITERATION_GCR, true))
                           .mutable_setup();
  saddle.set_coarsening(v1::COARSENING_AGGREGATION);
  saddle.set_schur(v1::SCHUR_PRODUCT);
  all.back().relaxes = false;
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

v1::Command edit_of(int row, int column, double value) {
  v1::Command command;
  v1::Edits& edits = *command.mutable_edits();
  edits.add_rows(row);
  edits.add_columns(column);
  edits.add_changes(value);
  edits.add_mirror_changes(value);
  edits.add_values(value);
  edits.add_mirrors(value);
  return command;
}

template <class Number>
void overwrite(nodes::Bytes& body, std::size_t end, Number number) {
  if (end >= sizeof number) std::memcpy(body.data() + end - sizeof number, &number, sizeof number);
}

void mutate(nodes::Message& message, int actors, Random& random) {
  using Limits = std::numeric_limits<double>;
  nodes::Bytes& body = message.body;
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
      for (char& byte : std::span{body.data(), body.size()}) byte = static_cast<char>(random());
      return;
    case 3:
      message.channel = static_cast<v1::Channel>(random() % v1::Channel_ARRAYSIZE);
      return;
    case 4:
      message.from = systems::below(random, actors + 1) - 1;
      return;
    case 5:
      return overwrite(
          body, aligned,
          std::array{Limits::quiet_NaN(), Limits::infinity(), -1.0, 0.0, 1e300, -1e9}[random() % 6]);
    case 6:
      return overwrite(body, aligned, std::array{-1, 0, 1, 100, INT32_MAX, INT32_MIN}[random() % 6]);
    default:
      if (place < body.size()) body.data()[place] ^= static_cast<char>(1 << random() % 8);
  }
}

TEST_CASE("Nodes reach the same answer in whatever order their messages arrive", "[actors]") {
  for (const Scenario& scenario : scenarios()) {
    Random random{2};
    const Values b = systems::noise(scenario.a.rows(), random);
    const bool async = scenario.plan.recipe().schedule() == v1::SCHEDULE_ASYNC;
    Values first;
    for (int seed = 0; seed < (scenario.a.rows() > 100 ? 3 : 10); ++seed) {
      CAPTURE(scenario.name, seed);
      SeededTransport transport{scenario.a, scenario.plan, scenario.actors, 7ULL * seed};
      transport.start();
      // The second solve would trip over any message that the first left behind.
      transport.solve(scenario.solve, Values(b.size(), 1.0));
      transport.solve(scenario.solve, b);

      CHECK(transport.failures.empty());
      REQUIRE(std::ssize(transport.done) == scenario.actors);
      for (const v1::Done& done : transport.done) {
        CHECK((done.outcome() == v1::OUTCOME_REACHED && done.iterations() == transport.done[0].iterations()));
      }
      CHECK(oracle::residual(scenario.a, b, transport.x) < 1e-9);
      if (seed == 0) first = transport.x;
      CHECK(oracle::error(transport.x, first) <= (async ? 1e-7 : 0));
      // Nobody runs far ahead, so neither the transport nor a node's own mailbox can fill up.
      if (scenario.plan.recipe().iteration() != v1::ITERATION_TREE) CHECK(transport.longest_lead <= 3);
      CHECK(transport.longest_queue <= 8);
    }
  }
}

TEST_CASE("A push is answered once, with the whole change, in any order of delivery", "[actors]") {
  Scenario scenario = scenarios().front();
  scenario.plan.mutable_recipe()->set_iteration(v1::ITERATION_CLASSICAL);
  const Matrix edited = systems::plus(scenario.a, {{0, 15, -0.25}, {15, 0, -0.25}});
  Values b(16, 0.0);
  b[0] = 1;
  for (std::uint64_t seed = 0; seed < 8; ++seed) {
    SeededTransport transport{scenario.a, scenario.plan, 4, seed};
    transport.start();
    transport.command(0, edit_of(0, 15, -0.25));
    transport.command(3, edit_of(15, 0, -0.25));
    transport.deliver();
    transport.command(0, push_of(0, 1));
    transport.deliver();

    REQUIRE(transport.settled.size() == 1);
    const v1::Settled& settled = transport.settled[0];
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
    SeededTransport transport{scenario.a, scenario.plan, 2, 0};
    transport.start();
    transport.command(0, command);
    transport.command(0, command);
    transport.deliver();
    CHECK((transport.failures.size() == 1 && !transport.failures[0].empty()));
    CHECK(transport.replies_after_failure == 0);
  }
}

TEST_CASE("In mid-solve, nodes hand over what they have gained", "[actors]") {
  v1::Command hand_over;
  hand_over.mutable_hand_over();
  for (const Scenario& scenario : scenarios()) {
    Random random{3};
    const Values b = systems::noise(scenario.a.rows(), random);
    SeededTransport whole{scenario.a, scenario.plan, scenario.actors, 100};
    whole.start();
    const std::int64_t set_up = whole.delivered;
    whole.solve(scenario.solve, b);
    // Loading is stopped in its first inner run, before the outer method has an x.
    const std::int64_t share = scenario.name.starts_with("loaded") ? 30 : 2;

    SeededTransport transport{scenario.a, scenario.plan, scenario.actors, 100};
    transport.start();
    transport.patience = set_up + (whole.delivered - set_up) / share;
    transport.solve(scenario.solve, b);
    for (int actor = 0; actor < scenario.actors; ++actor) transport.command(actor, hand_over);
    transport.patience = INT64_MAX;
    transport.deliver();
    CAPTURE(scenario.name);
    CHECK((transport.failures.empty() && transport.done.empty()));
    if (scenario.name != "tree") CHECK(oracle::residual(scenario.a, b, transport.x) < 0.8);
  }
}

TEST_CASE("A hand-over outside a solve sends nothing, and a push needs rows to relax", "[actors]") {
  v1::Command start;
  start.mutable_start();
  v1::Command hand_over;
  hand_over.mutable_hand_over();
  for (const Scenario& scenario : scenarios()) {
    SeededTransport transport{scenario.a, scenario.plan, scenario.actors, 0};
    transport.command(0, start);
    transport.command(0, hand_over);
    transport.deliver();
    CHECK((transport.failures.empty() && transport.x == Values(scenario.a.rows(), 0.0)));
  }
  Scenario lone = scenarios().front();
  lone.plan.mutable_recipe()->mutable_setup()->set_form(v1::FORM_AUGMENTED);
  SeededTransport transport{lone.a, lone.plan, lone.actors, 0};
  transport.start();
  transport.command(0, push_of(0, 1));
  transport.deliver();
  CHECK(transport.failures.size() == 1);
}

TEST_CASE("A node that runs out of memory at any step says so, and frees each block once", "[actors]") {
  for (Scenario& scenario : scenarios()) {
    const v1::Setup& setup = scenario.plan.recipe().setup();
    if (setup.coarsening() == v1::COARSENING_NONE && scenario.name != "ITERATION_CG by Eisenstat's trick")
      continue;
    // Only blocks of a page or more are refused.
    const Matrix a = setup.schur() == v1::SCHUR_PRODUCT ? systems::flow(24, false)
                                                        : systems::grid(44, 0, setup.symmetric() ? 0 : 1);
    const Values b(a.rows(), 1.0);
    scenario.solve.set_max_iterations(1);
    const auto fits = [&](nodes::MemoryAccount* account) {
      SeededTransport transport{a, scenario.plan, 1, 0};
      const nodes::MemoryScope scope{account, nodes::MemoryScope::Excess::refuse};
      transport.start();
      try {
        if (transport.failures.empty()) transport.solve(scenario.solve, b);
      } catch (const std::bad_alloc&) {
        return false;  // while b was encoded
      }
      for (const auto& [actor, reason] : transport.failures) CHECK(reason == "out of memory");
      return transport.failures.empty();
    };
    REQUIRE(fits(nullptr));
    const auto budget = std::make_shared<nodes::MemoryBudget>();
    const auto account = nodes::MemoryAccount::open(budget);
    const std::int64_t at_rest = account->bytes();
    for (budget->limit = 0; !fits(account.get()); budget->limit += 4096) {
      CAPTURE(scenario.name, budget->limit);
      REQUIRE(account->bytes() == at_rest);
    }
    CHECK(budget->limit > 0);
  }
}

TEST_CASE("A damaged message is refused or ignored, and never crashes a node", "[actors]") {
  for (Scenario& scenario : scenarios()) {
    scenario.solve.set_max_iterations(2);
    const Values b(scenario.a.rows(), 1.0);
    const auto run = [&](SeededTransport& transport) {
      transport.start();
      transport.solve(scenario.solve, b);
      transport.command(0, edit_of(0, 0, 0.5));
      if (!scenario.relaxes) return transport.deliver();
      v1::Command push = push_of(0, 1);
      push.mutable_push()->set_threshold(0.02);
      push.mutable_push()->set_budget(30);
      transport.command(0, push);
      transport.deliver();
    };
    SeededTransport sound{scenario.a, scenario.plan, scenario.actors, 0};
    run(sound);
    REQUIRE(sound.failures.empty());

    int refused = 0;
    for (std::uint64_t seed = 0; seed < (scenario.a.rows() > 200 ? 40U : 120U); ++seed) {
      CAPTURE(scenario.name, seed);
      Random random{seed};
      // Early messages are drawn more often: those of set-up carry sizes and indices.
      const double share = std::pow(systems::uniform(random, 0, 1), 2);
      const auto victim = static_cast<std::int64_t>(share * static_cast<double>(sound.delivered));
      SeededTransport transport{scenario.a, scenario.plan, scenario.actors, seed};
      transport.patience = 3 * sound.delivered;
      transport.tamper = [&](nodes::Message& message) {
        if (transport.delivered == victim) mutate(message, scenario.actors, random);
      };
      run(transport);
      CHECK(transport.replies_after_failure == 0);
      CHECK(transport.misaddressed == 0);
      refused += static_cast<int>(!transport.failures.empty());
    }
    CHECK(refused > 0);
  }
}

}  // namespace
}  // namespace gabp::testing
