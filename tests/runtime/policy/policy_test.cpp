#include "runtime/policy/policy.hpp"

#include "tests/support/catch.hpp"

#include "tests/support/systems.hpp"

namespace gabp::testing {
namespace {

using systems::Random;
using systems::Values;

struct Planned {
  explicit Planned(const Matrix& a, const Options& options = {}, std::vector<int> threads = {2})
      : system{a, options.ridge, false, engine}, policy{system, options, {std::move(threads)}} {}
  Method method() { return policy.attempt().method; }

  runtime::Engine engine{1, false};
  runtime::System system;
  runtime::Policy policy;
};

/// In the order in which they are tried if each breaks down.
std::vector<v1::Recipe> recipes_for(const Matrix& a, const Options& options = {},
                                    std::vector<int> threads = {2}) {
  Planned planned{a, options, std::move(threads)};
  std::vector<v1::Recipe> recipes{planned.policy.attempt().recipe};
  while (planned.method() != Method::direct && planned.policy.drop_attempt())
    recipes.push_back(planned.policy.attempt().recipe);
  return recipes;
}

TEST_CASE("A named method falls back from single precision to double, and then to GCR", "[policy]") {
  const auto recipes = recipes_for(systems::grid(144), {.method = Method::multilevel});
  std::vector<std::pair<v1::Iteration, v1::Precision>> found;
  for (const v1::Recipe& recipe : recipes) found.emplace_back(recipe.iteration(), recipe.setup().precision());
  REQUIRE(found == decltype(found){{v1::ITERATION_CG, v1::PRECISION_MIXED},
                                   {v1::ITERATION_CG, v1::PRECISION_DOUBLE},
                                   {v1::ITERATION_GCR, v1::PRECISION_DOUBLE}});
  CHECK(nodes::share_setup(recipes[1], recipes[2]));
  CHECK_FALSE(nodes::share_setup(recipes[0], recipes[1]));
  CHECK(Planned{systems::grid(144), {.method = Method::multilevel}}.policy.iteration_budget() == 0);
}

TEST_CASE("The policy starts with what is expected to cost least", "[policy]") {
  Random random{1};
  CHECK(Planned{systems::chain(500)}.method() == Method::gabp);
  CHECK(Planned{systems::grid(144, 1)}.method() == Method::krylov);
  CHECK(Planned{systems::network(30'000, random)}.method() == Method::krylov);
  CHECK(Planned{systems::grid(144)}.method() == Method::multilevel);
  CHECK(Planned{systems::grid(144, -0.1)}.method() == Method::direct);
  CHECK(Planned{systems::elasticity(60)}.method() == Method::direct);
}

TEST_CASE("The policy turns to elimination when a run is slow, and back when the ordering is dear",
          "[policy]") {
  Planned planned{systems::grid(144)};
  runtime::Policy& policy = planned.policy;
  const double first_budget = policy.iteration_budget();
  policy.note_remaining_iterations(1000);
  REQUIRE(planned.method() == Method::direct);
  std::string reason;
  policy.add_reason(reason);
  CHECK_THAT(reason, Catch::Contains("1000 more iterations"));

  const runtime::Worth worth = policy.factor_budget();
  policy.note_dear_factor({.operations = 10 * worth.limit / worth.per_operation});
  REQUIRE(planned.method() != Method::direct);
  CHECK(policy.iteration_budget() > 10 * first_budget);

  policy.note_remaining_iterations(1e6);
  while (planned.method() != Method::direct) policy.note_remaining_iterations(1e6);
  CHECK_FALSE(policy.needs_price());
  policy.refuse_elimination();
  CHECK(planned.method() != Method::direct);
  CHECK_FALSE(policy.turn_to_elimination(""));
}

TEST_CASE("For new values, the policy keeps what runs and orderings have shown", "[policy]") {
  Planned earlier{systems::grid(144)};
  const auto next_method = [&] {
    Planned next{systems::scaled(systems::grid(144), 3)};
    next.policy.inherit(earlier.policy);
    return next.method();
  };
  CHECK(next_method() == Method::multilevel);
  earlier.policy.note_remaining_iterations(1000);
  CHECK(next_method() == Method::direct);
  earlier.policy.refuse_elimination();
  CHECK(next_method() != Method::direct);
}

/// The solves after which the policy changes its mind, if each takes so many iterations.
int solves_until_change(runtime::Policy& policy, bool new_values, std::int64_t iterations) {
  const bool eliminated = policy.eliminates();
  int solves = 0;
  for (; solves < 1000; ++solves) {
    if (new_values) policy.note_new_values();
    policy.begin_solve();
    if (policy.eliminates() != eliminated) break;
    policy.note_iterations(eliminated ? 0 : iterations);
    policy.note_solved(iterations);
  }
  return solves;
}

TEST_CASE("The policy moves to a factor once that would have paid, and back when the use changes",
          "[policy]") {
  const Matrix a = systems::grid(144, 1);
  Planned slow{a};
  const int when_slow = solves_until_change(slow.policy, false, 100);
  Planned planned{a};
  const int when_quick = solves_until_change(planned.policy, false, 25);
  CHECK(when_slow > 0);
  CHECK(when_quick > 3 * when_slow);
  REQUIRE(planned.method() == Method::direct);

  planned.policy.note_factor({.entries = 2e6, .operations = 1e9});
  CHECK(solves_until_change(planned.policy, true, 1) < 5);
  CHECK(planned.method() == Method::krylov);
  CHECK(solves_until_change(planned.policy, true, 25) == 1000);
}

TEST_CASE("What iterations have wasted shortens the budget of the next", "[policy]") {
  const auto budget_after = [](std::int64_t wasted) {
    Planned planned{systems::grid(144)};
    planned.policy.note_iterations(wasted);
    planned.policy.drop_attempt();
    planned.policy.turn_to_elimination("");
    planned.policy.note_dear_factor({.entries = 5e6});
    REQUIRE(planned.method() == Method::multilevel);
    return planned.policy.iteration_budget();
  };
  CHECK(budget_after(20) == Approx(budget_after(0) - 20));
}

TEST_CASE("The policy pipelines a random graph only on a few actors", "[policy]") {
  Random random{1};
  const Matrix network = systems::network(60'000, random);
  const Matrix walk = systems::random_walk(60'000, random);
  const auto storage = [](const Matrix& a, std::vector<int> threads) {
    return recipes_for(a, {}, std::move(threads))[0].setup().storage();
  };
  CHECK(storage(network, {2, 2}) == v1::STORAGE_PIPELINED_TILES);
  CHECK(storage(network, {8}) == v1::STORAGE_TILES);
  CHECK(storage(walk, {8}) == v1::STORAGE_PIPELINED_TILES);
  CHECK(storage(walk, {1, 1, 1, 1, 1}) == v1::STORAGE_SELL);
}

TEST_CASE("The policy scales the side that restores dominance, and no other", "[policy]") {
  Random random{2};
  const Matrix grid = systems::grid(20);
  const Values ones(400, 1.0);
  const Values wild = systems::factors(400, 3, random);
  const auto scaling = [](const Matrix& a) {
    return recipes_for(a, {.method = Method::krylov})[0].setup().scaling();
  };
  CHECK(scaling(grid) == v1::SCALING_NONE);
  CHECK(scaling(systems::scaled(grid, wild, ones)) == v1::SCALING_ROWS);
  CHECK(scaling(systems::scaled(grid, ones, wild)) == v1::SCALING_COLUMNS);
  CHECK(scaling(systems::scaled(grid, wild, wild)) == v1::SCALING_SYMMETRIC);
  CHECK(scaling(systems::scaled(grid, wild, systems::factors(400, 3, random))) == v1::SCALING_EQUILIBRATION);
}

TEST_CASE("The policy reorders a shuffled mesh, but not under the paper's serial sweep", "[policy]") {
  Random random{3};
  const Matrix shuffled = systems::shuffled(systems::grid(40), random);
  CHECK_FALSE(
      recipes_for(systems::grid(40), {.method = Method::krylov})[0].setup().placement().breadth_first());
  CHECK(recipes_for(shuffled, {.method = Method::krylov})[0].setup().placement().breadth_first());
  CHECK_FALSE(recipes_for(shuffled, {.method = Method::gabp, .rows_per_actor = 800})[0]
                  .setup()
                  .placement()
                  .breadth_first());
}

TEST_CASE("A few stray rows of a mesh are put in their places for a hierarchy alone", "[policy]") {
  const Matrix grid = systems::grid(100);
  // One row in forty changes places with one in the other half.
  const auto place_of = [](Index row) { return row % 5000 % 40 == 0 ? (row + 5000) % 10'000 : row; };
  std::vector<Triplet> entries;
  for (Index row = 0; row < grid.rows(); ++row) {
    for (auto k = grid.offsets()[row]; k < grid.offsets()[row + 1]; ++k)
      entries.push_back({place_of(row), place_of(grid.indices()[k]), grid.values()[k]});
  }
  const Matrix a = Matrix::from_triplets(grid.rows(), grid.rows(), entries);
  CHECK(recipes_for(a, {.method = Method::multilevel})[0].setup().placement().breadth_first());
  CHECK_FALSE(recipes_for(a, {.method = Method::krylov})[0].setup().placement().breadth_first());
  CHECK_FALSE(recipes_for(grid, {.method = Method::multilevel})[0].setup().placement().breadth_first());
}

}  // namespace
}  // namespace gabp::testing
