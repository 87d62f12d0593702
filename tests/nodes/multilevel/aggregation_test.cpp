#include <map>
#include "tests/support/catch.hpp"

#include "nodes/formats/sell.hpp"
#include "nodes/multilevel/coarsening.hpp"
#include "nodes/multilevel/non_galerkin.hpp"
#include "tests/nodes/instruction_sets.hpp"
#include "tests/nodes/recipes.hpp"
#include "tests/nodes/rows.hpp"
#include "tests/support/oracle.hpp"
#include "tests/support/systems.hpp"

namespace gabp::testing {
namespace {

using systems::Values;

nodes::Aggregates aggregates_of(const Matrix& a) {
  return nodes::grow_aggregates(actor_rows(a, 0, a.rows(), false), false);
}

TEST_CASE("Aggregates are squares on a mesh, and follow the strong direction of an anisotropic one",
          "[actors]") {
  const Matrix grid = systems::grid(8);
  const nodes::Aggregates squares = aggregates_of(grid);
  CHECK(squares.count == 16);
  for (int row = 0; row < 64; ++row) CHECK(squares.of_row[row] == row / 16 * 4 + row % 8 / 2);

  std::vector<Triplet> entries = systems::entries_of(grid);
  for (auto& [row, column, value] : entries)
    value = row == column ? 2.002 : row / 8 == column / 8 ? -1 : -0.001;
  const nodes::Aggregates chains = aggregates_of(Matrix::from_triplets(64, 64, entries));
  for (int row = 0; row < 64; ++row) CHECK(chains.of_row[row] == row / 4);

  // The sweep alone resolves rows with so strong a diagonal.
  CHECK(aggregates_of(systems::grid(8, 100)).count == 0);
}

TEST_CASE("The Galerkin product is P' A P, with other actors' aggregates too", "[actors]") {
  systems::Random random{1};
  const Matrix a = systems::dominant(90, systems::Symmetry::nonsymmetric, random);
  const LoneActor actor{a, 30, 60, krylov_recipe(v1::ITERATION_GCR, false)};
  // Threes, but every tenth row is in none.
  const auto aggregate_of = [](int row) { return row % 10 == 0 ? nodes::Aggregates::none : row / 3; };
  nodes::Aggregates own{10, {}};
  for (int row = 30; row < 60; ++row)
    own.of_row.push_back(row % 10 == 0 ? nodes::Aggregates::none : row / 3 - 10);
  std::vector<int> of_ghost;
  for (const int ghost : actor.halo.ghosts) of_ghost.push_back(aggregate_of(ghost));
  std::map<std::pair<int, int>, double> expected;
  for (const auto& [row, column, value] : systems::entries_of(a))
    expected[{aggregate_of(row), aggregate_of(column)}] += value;

  nodes::GalerkinProduct product;
  // The second product leaves a map, and the third follows it.
  for (int earlier = GENERATE(0, 1, 2); earlier > 0; --earlier) {
    nodes::Rows others = actor.rows;
    std::ranges::fill(others.values, 7.0);
    product.form(others, own, 10, of_ghost);
  }
  const nodes::Rows coarse = product.form(actor.rows, own, 10, of_ghost).rows;
  REQUIRE(coarse.count() == 10);
  for (int row = 0; row < 10; ++row) {
    Values found(30, 0.0);
    found[10 + row] = coarse.diagonal[row];
    for (auto k = coarse.offsets[row]; k < coarse.offsets[row + 1]; ++k) {
      found[coarse.columns[k]] += coarse.values[k];
      CHECK(coarse.mirrors[k] == Approx(expected[{coarse.columns[k], 10 + row}]).margin(1e-13));
    }
    for (int column = 0; column < 30; ++column)
      CHECK(found[column] == Approx(expected[{10 + row, column}]).margin(1e-13));
  }
}

TEST_CASE("The non-Galerkin operator weakens a mesh's couplings, and keeps its row sums", "[actors]") {
  const Matrix a = systems::grid(8);
  const nodes::CoarseRows galerkin =
      nodes::GalerkinProduct{}.form(actor_rows(a, 0, 64, true), aggregates_of(a), 0, {});
  const nodes::Rows weakened = nodes::non_galerkin(galerkin, 0);
  for (int row = 0; row < 16; ++row) {
    double change = weakened.diagonal[row] - galerkin.rows.diagonal[row];
    for (auto k = weakened.offsets[row]; k < weakened.offsets[row + 1]; ++k) {
      CHECK(galerkin.rows.values[k] == -2);
      // With the cycle's over-correction, it is the mesh's own coupling again.
      CHECK(weakened.values[k] / nodes::aggregates_over_correction == Approx(-1));
      change += weakened.values[k] - galerkin.rows.values[k];
    }
    CHECK(change == Approx(0).margin(1e-13));
  }
}

TEST_CASE("The transfer sums over aggregates, and spreads back over them", "[actors][kernels]") {
  systems::Random random{2};
  const Matrix a = systems::plus(systems::grid(15), {{17, 17, 100}});
  const LoneActor actor{a, 0, a.rows(), krylov_recipe(v1::ITERATION_GCR, false)};
  const nodes::Aggregates aggregates = aggregates_of(a);
  REQUIRE(aggregates.of_row[17] == nodes::Aggregates::none);
  const auto matrix = nodes::make_sell<double>(actor.rows, actor.halo);
  const auto transfer =
      nodes::aggregation<double>(actor.rows, false)
          ->make_transfer(matrix.pattern->vector_slots(), {0, aggregates.count + std::size_t{1}});
  const Values r = systems::noise(a.rows(), random);
  Values sums(aggregates.count, 0.0);
  for (int row = 0; row < a.rows(); ++row) {
    if (row != 17) sums.at(aggregates.of_row[row]) += r[row];
  }
  under_each_instruction_set([&] {
    nodes::Buffer<double> fine = matrix.pattern->arrange<double>(r);
    Values coarse(aggregates.count + 1, 0.0);
    finish(transfer->restrict(fine.data(), coarse.data()));
    CHECK(oracle::error(std::span{coarse}.first(sums.size()), sums) < 1e-14);
    finish(transfer->prolong(coarse.data(), fine.data()));
    for (int row = 0; row < a.rows(); ++row)
      CHECK(fine[matrix.pattern->slot_of_row[row]] ==
            Approx(r[row] + (row == 17 ? 0 : sums[aggregates.of_row[row]])));
  });
}

}  // namespace
}  // namespace gabp::testing
