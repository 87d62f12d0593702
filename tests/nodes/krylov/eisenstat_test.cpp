#include <numeric>
#include "tests/support/catch.hpp"

#include "tests/nodes/actor/seeded_transport.hpp"
#include "tests/nodes/instruction_sets.hpp"
#include "tests/nodes/recipes.hpp"
#include "tests/support/oracle.hpp"

namespace gabp::testing {
namespace {

using systems::Values;

double dot(const Values& x, const Values& y) {
  double sum = 0;
  for (std::size_t k = 0; k < x.size(); ++k) sum += x[k] * y[k];
  return sum;
}

template <class Term>
double sum_over_row(const Matrix& a, Index row, Term term) {
  double sum = 0;
  for (auto k = a.offsets()[row]; k < a.offsets()[row + 1]; ++k) sum += term(a.indices()[k], a.values()[k]);
  return sum;
}

/// Textbook preconditioned CG, with the sweep as plain loops over the rows in this order.
Values plain_iterate(const Matrix& a, const std::vector<Index>& order, Values r, int steps) {
  std::vector<Index> rank(order.size());
  for (Index k = 0; k < a.rows(); ++k) rank[order[k]] = k;
  Values precisions(a.rows());
  for (const Index i : order) {
    precisions[i] = a.at(i, i) - sum_over_row(a, i, [&](Index k, double v) {
                      return rank[k] < rank[i] ? v * v / precisions[k] : 0;
                    });
  }
  Values x(a.rows(), 0.0);
  Values p = x;
  for (double before = 1; steps-- > 0;) {
    Values z = r;
    for (const Index i : order) {
      z[i] =
          (z[i] - sum_over_row(a, i, [&](Index k, double v) { return rank[k] < rank[i] ? v * z[k] : 0; })) /
          precisions[i];
    }
    for (auto i = order.rbegin(); i != order.rend(); ++i) {
      z[*i] -= sum_over_row(a, *i, [&](Index k, double v) { return rank[k] > rank[*i] ? v * z[k] : 0; }) /
               precisions[*i];
    }
    const double square = dot(r, z);
    for (Index i = 0; i < a.rows(); ++i) p[i] = z[i] + square / before * p[i];
    before = square;
    const Values q = a.multiply(p);
    const double alpha = square / dot(p, q);
    for (Index i = 0; i < a.rows(); ++i) {
      x[i] += alpha * p[i];
      r[i] -= alpha * q[i];
    }
  }
  return x;
}

v1::Plan plan_with(v1::Storage storage) {
  v1::Plan plan;
  *plan.mutable_recipe() = krylov_recipe(v1::ITERATION_CG, true, storage, v1::PRECISION_SINGLE);
  plan.mutable_recipe()->mutable_setup()->set_compensate(false);
  return plan;
}

Values iterate(SeededTransport& transport, const Values& b, int steps) {
  v1::Solve solve;
  solve.set_target(1e-11);
  solve.set_max_iterations(steps);
  transport.start();
  transport.solve(solve, b);
  CHECK(transport.failures.empty());
  return transport.x;
}

TEST_CASE("Eisenstat's trick gives the iterates of textbook CG, on SELL and on tiles", "[actors][kernels]") {
  systems::Random random{3};
  // The last has more rows than one band.
  for (const Matrix& a :
       {systems::grid(13, 0.2), systems::dominant(300, systems::Symmetry::symmetric, random),
        systems::shuffled(systems::grid(260, 0.2), random)}) {
    const Values b = systems::noise(a.rows(), random);
    std::vector<Index> order(a.rows());
    std::iota(order.begin(), order.end(), 0);
    const Values expected = plain_iterate(a, order, b, 3);
    under_each_instruction_set([&] {
      for (const auto storage : {v1::STORAGE_SELL, v1::STORAGE_TILES}) {
        CAPTURE(a.rows(), storage);
        SeededTransport transport{a, plan_with(storage), 1, 0};
        CHECK(oracle::error(iterate(transport, b, 3), expected) < 2e-5);
      }
    });
  }
}

TEST_CASE("The actors of a pipeline make one serial sweep between them", "[actors][kernels]") {
  systems::Random random{4};
  const Matrix a = systems::dominant(3 * 192 + 1, systems::Symmetry::symmetric, random);
  const Values b = systems::noise(a.rows(), random);
  v1::Plan plan = plan_with(v1::STORAGE_PIPELINED_TILES);
  std::vector<Index> order;
  std::array<Index, 3> next{0, 192, 384};
  for (const auto& [actor, rows] :
       {std::pair{1, 64}, {0, 128}, {2, 64}, {2, 64}, {1, 128}, {2, 65}, {0, 64}}) {
    add_stage(plan, actor, rows);
    for (int k = 0; k < rows; ++k) order.push_back(next.at(actor)++);
  }
  for (std::uint64_t seed = 0; seed < 6; ++seed) {
    SeededTransport transport{a, plan, 3, seed};
    CHECK(oracle::error(iterate(transport, b, 3), plain_iterate(a, order, b, 3)) < 2e-5);
  }
}

TEST_CASE("Tiles keep every digit, for true residuals and for local updates", "[actors][kernels]") {
  systems::Random random{5};
  const Matrix a = systems::dominant(128, systems::Symmetry::symmetric, random);
  const Values b = systems::noise(a.rows(), random);
  v1::Plan plan = plan_with(GENERATE(v1::STORAGE_TILES, v1::STORAGE_PIPELINED_TILES));
  add_stage(plan, 1, 64);
  add_stage(plan, 0, 64);
  SeededTransport transport{a, plan, 2, 1};
  CHECK(oracle::residual(a, b, iterate(transport, b, 100)) < 1e-11);

  v1::Command command;
  v1::Push& push = *command.mutable_push();
  push.add_rows(70);
  push.add_residuals(1);
  push.set_threshold(1e-13);
  push.set_reach(1000);
  push.set_budget(1'000'000);
  push.set_epoch(1);
  transport.command(1, command);
  transport.deliver();
  REQUIRE(transport.settled.size() == 1);
  Values x(a.rows(), 0.0);
  for (int k = 0; k < transport.settled[0].rows_size(); ++k)
    x[transport.settled[0].rows(k)] += transport.settled[0].changes(k);
  Values unit(a.rows(), 0.0);
  unit[70] = 1;
  CHECK(oracle::residual(a, unit, x) < 1e-11);
}

TEST_CASE("Stages that do not cover the rows exactly are refused", "[actors][kernels]") {
  using Stages = std::vector<std::pair<int, int>>;
  const Matrix a = systems::grid(16, 1);
  for (const Stages& stages : {Stages{{0, 128}}, Stages{{0, 128}, {2, 128}}, Stages{{0, 128}, {1, 192}},
                               Stages{{0, 100}, {0, 28}, {1, 128}}, Stages{{0, 128}, {1, -64}, {1, 192}}}) {
    v1::Plan plan = plan_with(v1::STORAGE_PIPELINED_TILES);
    for (const auto& [actor, rows] : stages) add_stage(plan, actor, rows);
    SeededTransport transport{a, plan, 2, 0};
    transport.start();
    CHECK(transport.failures.size() == 2);
  }
}

}  // namespace
}  // namespace gabp::testing
