#include <csignal>

#include "tests/runtime/cluster/fixture.hpp"
#include "tests/runtime/cluster/relay.hpp"
#include "tests/support/checks.hpp"

namespace gabp::testing::checks {
namespace {

Matrix random_graph(Symmetry symmetry, Random& random) {
  constexpr Index rows = 30'000;
  return symmetry == Symmetry::symmetric ? systems::network(rows, random)
                                         : systems::random_walk(rows, random);
}

TEST_CASE("Workers make one pipelined sweep of a random graph", "[cluster]") {
  Random random{1};
  const Matrix a = random_graph(GENERATE(Symmetry::symmetric, Symmetry::nonsymmetric), random);
  const Values b = systems::noise(a.rows(), random);
  const Workers workers{2};
  const Result result = solved(a, b, {.workers = workers.addresses()});
  CHECK(result.recipe.storage == "pipelined-tiles");
  CHECK(result.iterations <= solved(a, b, {.threads = 1}).iterations + 1);
}

TEST_CASE("A pipelined sweep survives a worker that is killed in the middle of it", "[cluster]") {
  Random random{2};
  const Matrix a = random_graph(GENERATE(Symmetry::symmetric, Symmetry::nonsymmetric), random);
  const Values b = systems::noise(a.rows(), random);
  const Workers workers{3};
  const Relay counter{workers[2].address};
  solved(a, b, {.workers = {workers[0].address, workers[1].address, counter.address}});
  const Relay trigger{workers[2].address, 3 * counter.bytes / 4, [&] { workers[2].signal(SIGKILL); }};
  const Result result = solved(a, b, {.workers = {workers[0].address, workers[1].address, trigger.address}});
  CHECK(result.workers_lost == 1);
  CHECK(result.recipe.storage == "pipelined-tiles");
}

}  // namespace
}  // namespace gabp::testing::checks
