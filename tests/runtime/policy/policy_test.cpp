#include "runtime/policy/policy.hpp"

#include <catch2/catch.hpp>

#include "tests/support/systems.hpp"

namespace gabp::testing {
namespace {

using systems::Random;
using systems::Values;

std::vector<v1::Recipe> recipes_for(const Matrix& a, const Options& options = {},
                                    std::vector<int> threads = {2}) {
  runtime::Engine engine{1, false};
  const runtime::System system{a, options.ridge, false, engine};
  runtime::Policy policy{system, options, {std::move(threads)}};
  std::vector<v1::Recipe> recipes;
  for (std::size_t k = 0; k < policy.size(); ++k) recipes.push_back(policy[k].recipe);
  return recipes;
}

TEST_CASE("The policy falls back from single precision, to one level, to GCR and to elimination",
          "[policy]") {
  const auto recipes = recipes_for(systems::grid(144));
  std::vector<std::tuple<v1::Iteration, v1::Coarsening, v1::Precision>> found;
  for (const v1::Recipe& recipe : recipes)
    found.emplace_back(recipe.iteration(), recipe.setup().coarsening(), recipe.setup().precision());
  found.resize(6);
  CHECK(found == decltype(found){{v1::ITERATION_CG, v1::COARSENING_AGGREGATION, v1::PRECISION_MIXED},
                                 {v1::ITERATION_CG, v1::COARSENING_AGGREGATION, v1::PRECISION_DOUBLE},
                                 {v1::ITERATION_CG, v1::COARSENING_NONE, v1::PRECISION_MIXED},
                                 {v1::ITERATION_CG, v1::COARSENING_NONE, v1::PRECISION_DOUBLE},
                                 {v1::ITERATION_GCR, v1::COARSENING_NONE, v1::PRECISION_DOUBLE},
                                 {v1::ITERATION_ELIMINATION, v1::COARSENING_NONE, v1::PRECISION_DOUBLE}});
  CHECK(nodes::share_setup(recipes[3], recipes[4]));
  CHECK_FALSE(nodes::share_setup(recipes[2], recipes[3]));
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
  CHECK_FALSE(recipes_for(systems::grid(40))[0].setup().placement().breadth_first());
  CHECK(recipes_for(shuffled)[0].setup().placement().breadth_first());
  CHECK_FALSE(recipes_for(shuffled, {.method = Method::gabp, .rows_per_actor = 800})[0]
                  .setup()
                  .placement()
                  .breadth_first());
}

}  // namespace
}  // namespace gabp::testing
