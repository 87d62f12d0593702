#include "nodes/precondition/pivot_rule.hpp"

#include "tests/support/catch.hpp"

#include "nodes/precondition/eisenstat.hpp"
#include "tests/nodes/recipes.hpp"
#include "tests/nodes/rows.hpp"
#include "tests/support/systems.hpp"

namespace gabp::testing {
namespace {

double pivot(const v1::Setup& setup, nodes::PivotTerms<double> row) {
  return 1 / nodes::PivotRule<double>{setup}.inverse_pivot(row);
}

TEST_CASE("A pivot is diagonal ILU's, unless the sweep needs a larger one", "[actors][kernels]") {
  v1::Setup definite = krylov_recipe(v1::ITERATION_CG, true).setup();
  CHECK(pivot(definite, {.diagonal = 4, .messages = 0.5, .earlier = 2, .later = 2}) == Approx(3.5));
  // Less than its later entries, cancelled as a Laplacian's last is, and beside another actor.
  CHECK(pivot(definite, {.diagonal = 4, .messages = 3, .earlier = 2, .later = 2}) == Approx(2));
  CHECK(pivot(definite, {.diagonal = 2, .messages = 2, .earlier = 2}) == Approx(2));
  CHECK(pivot(definite, {.diagonal = 4, .outer = 2}) == Approx(4.7));
  CHECK(nodes::PivotRule<double>{definite}.inverse_pivot(nodes::PivotTerms<double>{0}) == 0);

  definite.set_coarsening(v1::COARSENING_AGGREGATION);
  CHECK(pivot(definite, {.diagonal = 4, .messages = 1, .dropped_fill = 2, .earlier = 2, .later = 2}) ==
        Approx(3.2));
  CHECK(pivot(definite, {.diagonal = 4, .messages = 1, .earlier = 3, .later = 2}) == Approx(4));
  definite.set_preconditioner(v1::PRECONDITIONER_GAUSS_SEIDEL);
  CHECK(pivot(definite, {.diagonal = 4, .messages = 1, .earlier = 2, .later = 2}) == Approx(4));

  v1::Setup general = krylov_recipe(v1::ITERATION_GCR, false).setup();
  CHECK(pivot(general, {.diagonal = 0, .messages = 3, .earlier = 2}) == Approx(-3));
  CHECK(pivot(general, {.diagonal = 1, .later = 1000}) == Approx(500));
  general.set_compensate(false);
  CHECK(pivot(general, {.diagonal = 1, .later = 1e12}) == Approx(1));
}

TEST_CASE("SELL and tiles find the same pivots, compensated ones too", "[actors][kernels]") {
  systems::Random random{1};
  // Far from dominant, so that the rule has to step in.
  const Matrix a = systems::distorted_mesh(30, random);
  const auto pivots_on = [&](v1::Storage storage, bool compensate) {
    LoneActor actor{a, 100, a.rows() - 100,
                    krylov_recipe(v1::ITERATION_CG, true, storage, v1::PRECISION_SINGLE)};
    actor.plan.mutable_recipe()->mutable_setup()->set_compensate(compensate);
    nodes::Rows rows = actor_rows(a, 100, a.rows() - 100, true);
    const auto matrix = (storage == v1::STORAGE_SELL ? nodes::eisenstat_on_sell : nodes::eisenstat_on_tiles)(
        actor.context, rows);
    finish(matrix->find_pivots());
    std::vector<float> pivots;
    for (int row = 0; row < rows.count(); ++row)
      pivots.push_back(1 / matrix->inverses[matrix->slots.of(row)]);
    return pivots;
  };
  const std::vector<float> sliced = pivots_on(v1::STORAGE_SELL, true);
  CHECK_THAT(pivots_on(v1::STORAGE_TILES, true), Catch::Matchers::Approx(sliced).epsilon(1e-4));
  CHECK_THAT(pivots_on(v1::STORAGE_TILES, false), !Catch::Matchers::Approx(sliced).epsilon(1e-4));
}

}  // namespace
}  // namespace gabp::testing
