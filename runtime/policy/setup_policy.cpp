#include "runtime/policy/setup_policy.hpp"

#include "runtime/analysis/graph.hpp"
#include "runtime/analysis/scaling.hpp"
#include "runtime/placement/division.hpp"
#include "runtime/support/thresholds.hpp"

namespace gabp::runtime {
namespace {

using namespace thresholds;

// Aggregates assume that a constant vector is nearly a null vector, which diagonal dominance gives and a
// careless scaling would destroy. So this leaves a dominant matrix alone, restores dominance where a simple
// scaling does, and otherwise evens out the rows and columns.
void choose_scaling(const System& system, v1::Setup& setup) {
  const Facts& facts = system.facts();
  const RowSource& a = system.original_rows();
  const bool by_rows = facts.mostly(facts.dominant_rows);
  if (facts.nearly_symmetric) {
    if (!facts.one_signed()) return setup.set_scaling(by_rows ? v1::SCALING_NONE : v1::SCALING_EQUILIBRATION);
    const bool helps =
        by_rows ? facts.heavy_rows > 0 &&
                      column_dominance(a, facts, inverse_diagonal(a, facts, true)).heavy < facts.heavy_rows
                : !facts.keeps_constants();
    return setup.set_scaling(helps ? v1::SCALING_SYMMETRIC : v1::SCALING_NONE);
  }
  // A step in the scale of the rows shows only in the columns that cross it, however few, and the reverse.
  const ColumnDominance columns = column_dominance(a, facts);
  const bool by_columns = facts.mostly(columns.dominant);
  if (by_rows && (!by_columns || columns.heavy > 2 * facts.heavy_rows)) {
    setup.set_scaling(v1::SCALING_ROWS);
  } else if (by_columns && (!by_rows || facts.heavy_rows > 2 * columns.heavy)) {
    setup.set_scaling(v1::SCALING_COLUMNS);
    // Dominant columns make a sweep stable however heavy a hub's row is, and compensation would cripple it.
    if (columns.heavy == 0 && facts.heavy_rows > 0 && setup.coarsening() == v1::COARSENING_NONE)
      setup.set_compensate(false);
  } else if (!by_rows) {
    setup.set_scaling(v1::SCALING_EQUILIBRATION);
  }
}

v1::Schur choose_schur(const System& system) {
  const RowSource& a = system.original_rows();
  const nodes::Buffer<double> inverses = inverse_diagonal(a, system.facts(), false, 0);
  std::int64_t votes = 0;
  double terms = 0;
  a.for_each_row([&](const RowBlock& block, Index row) {
    if (!(inverses[row] > 0)) return;
    double sum = 0;
    double constraints = 0;
    for (auto k = block.start_of(row), end = block.start_of(row + 1); k < end; ++k) {
      const bool primal = inverses[block.indices[k]] > 0;
      sum += primal ? block.values[k] : 0;
      constraints += primal ? 0 : 1;
    }
    votes += system.facts().unit() * sum * inverses[row] > mass_like_slack ? 1 : -1;
    terms += constraints * constraints;
  });
  const bool sparse = terms <= most_schur_terms * static_cast<double>(system.nonzeros());
  return votes > 0 && sparse ? v1::SCHUR_PRODUCT : v1::SCHUR_DIAGONAL;
}

bool has_poor_order(const System& system, const v1::Setup& setup) {
  const bool levels_on_mesh = setup.coarsening() != v1::COARSENING_NONE && system.growth().expansion == 0;
  return system.facts().far_share() >
         (levels_on_mesh ? tolerable_far_share_with_levels : tolerable_far_share);
}

void choose_placement(const System& system, bool beliefs, v1::Setup& setup) {
  if (system.streamed()) return;  // the shards have divided the rows
  const Matrix& a = system.matrix();
  const bool tiled = setup.storage() == v1::STORAGE_TILES || setup.storage() == v1::STORAGE_PIPELINED_TILES;
  const bool far = !system.plain() || has_poor_order(system, setup);
  const bool expander =
      far &&
      (system.plain() ? system.expander() : growth_of(augmented(a, system.transposed(), 1, 1, 1)).expander());
  const std::int64_t rows = system.plain() ? a.rows() : std::int64_t{a.rows()} + a.columns();
  const auto entries = [&] { return system.plain() ? system.graph().nonzeros() : 2 * a.nonzeros() + rows; };
  // A few sweeps over vectors that stay in the cache would not repay a better order.
  const bool brief = system.plain() && !beliefs && setup.coarsening() == v1::COARSENING_NONE &&
                     rows <= cached_rows && system.facts().strongly_damped();
  v1::Placement& placement = *setup.mutable_placement();
  placement.set_breadth_first(
      far && !expander && !brief &&
      (placement.rows_per_actor() == 0 || placement.rows_per_actor() > std::max(1, placement.block_size())) &&
      rows >= (beliefs ? beliefs_reordered_from : reordered_from));
  placement.set_partition(!tiled && (!expander || entries() <= partitioned_expander_entries));
  placement.set_zero_diagonals_last(system.plain() && !beliefs && setup.schur() == v1::SCHUR_NONE &&
                                    system.facts().zero_diagonals > 0);
  if (setup.storage() == v1::STORAGE_PIPELINED_TILES) placement.set_most_actors(most_pipelined_actors);
}

}  // namespace

v1::Storage storage_for_eisenstat(const System& system, const Options& options, const Resources& resources) {
  if (system.nonzeros() <= tiles_from || !system.facts().has_far_entries() || !system.expander())
    return v1::STORAGE_SELL;
  // A nonsymmetric matrix has no other way to use tiles, so it rather leaves threads idle.
  const int most_actors = system.facts().nearly_symmetric ? 0 : most_pipelined_actors;
  const bool few = options.rows_per_actor == 0 && !system.streamed() &&
                   actors_for(system.matrix(), resources.capacities, most_actors) <= most_pipelined_actors;
  return few ? v1::STORAGE_PIPELINED_TILES : v1::STORAGE_TILES;
}

void complete_setup(const System& system, const Resources& resources, v1::Recipe& recipe) {
  const Facts& facts = system.facts();
  const bool beliefs = nodes::passes_beliefs(recipe);
  v1::Setup& setup = *recipe.mutable_setup();
  setup.set_symmetric(!system.plain() || (beliefs ? facts.symmetric() : facts.nearly_symmetric));
  choose_placement(system, beliefs, setup);
  // Scaling rows or columns would change nothing in GaBP's iterates, or in those of its special cases.
  if (beliefs || !system.plain()) return;
  setup.set_positive_diagonal(facts.one_signed());
  setup.set_dominance_slack(dominance_slack);
  setup.set_agglomeration_rows(resources.remote ? agglomeration_rows_on_workers
                                                : agglomeration_rows_on_threads);
  // Each row finds its own load, which means the same for all only once their diagonals are alike.
  if (setup.preconditioner() == v1::PRECONDITIONER_LOADED_GABP)
    return setup.set_scaling(v1::SCALING_SYMMETRIC);
  // A nonsymmetric matrix goes into a pipeline as it is: anything else would take as long as the solve.
  const bool as_it_is = !setup.symmetric() && setup.storage() == v1::STORAGE_PIPELINED_TILES;
  setup.set_compensate(!as_it_is);
  if (setup.schur() != v1::SCHUR_NONE) {
    // Both blocks that are inverted have one, and their constant vectors must not be scaled away.
    setup.set_positive_diagonal(true);
    setup.set_schur(choose_schur(system));
  } else if (!as_it_is) {
    choose_scaling(system, setup);
    // A matching needs all rows in one place.
    if (system.streamed() && setup.scaling() == v1::SCALING_EQUILIBRATION)
      setup.set_scaling(setup.symmetric() ? v1::SCALING_SYMMETRIC : v1::SCALING_ROWS);
  }
}

}  // namespace gabp::runtime
