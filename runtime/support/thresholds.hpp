#pragma once

#include <algorithm>
#include <cstdint>

/// Every number that the choice of a recipe depends on.
namespace gabp::runtime::thresholds {

// What counts as a property of A.

/// What holds for this share of the rows describes the matrix: boundaries and a few odd rows do not matter.
inline constexpr double most_rows = 0.9;
/// A row is dominant while the rest outweighs its diagonal by at most this, which forgives rounding and
/// slightly obtuse elements. Beyond it, precision messages can make a smoother diverge.
inline constexpr double dominance_slack = 1.05;
/// Beyond this a row is heavy: a step in the scale of the rows or the columns makes such rows.
inline constexpr double heavy_row_excess = 2;
/// With a diagonal this far above the rest, information fades within some tens of edges, and levels do not
/// pay.
inline constexpr double damping_margin = 0.008;
/// With this slack, it fades within a few edges.
inline constexpr double strong_damping = 0.25;
/// An entry is far if it lies 1/this of the rows from the diagonal, where a division would probably cut it.
inline constexpr int far_distance = 16;
/// With more than this share of far entries, the given order is not worth keeping.
inline constexpr double tolerable_far_share = 0.1;
/// Aggregates do not cross actors, so a hierarchy stalls at a cut that a sweep would hardly notice.
inline constexpr double tolerable_far_share_with_levels = 0.03;

/// From this many entries, the command streams a file to the workers. A smaller one takes the coordinator
/// some 100 MB at most, and gains from a partition, a matching or elimination.
inline constexpr std::int64_t streamed_from = 1 << 22;

// The parts of a recipe.

/// Below this many entries, single precision saves no time that anyone would notice.
inline constexpr std::int64_t single_precision_from = 100'000;
/// Rows further apart in size than this would leave a float's range once they are multiplied.
inline constexpr double single_precision_range = 1e10;
/// A random graph with more entries than this is swept faster in tiles than in slices.
inline constexpr std::int64_t tiles_from = 100'000;
/// Each band goes to all the other actors before the next is finished, so more of them would mostly wait.
inline constexpr int most_pipelined_actors = 4;
/// On a random graph with more entries, METIS takes longer than the solve and finds no small cut.
inline constexpr std::int64_t partitioned_expander_entries = 1'000'000;
/// A better order pays from this many rows. The paper's serial sweep is defined by the order of the rows, so
/// it keeps the user's for as long as speed allows.
inline constexpr int reordered_from = 200;
inline constexpr int beliefs_reordered_from = 1 << 15;
/// A vector of so many rows stays in a core's cache.
inline constexpr int cached_rows = 1 << 17;
/// The rows of a coarse level that make an actor's share of a visit outweigh its round trips.
inline constexpr int agglomeration_rows_on_threads = 3000;
inline constexpr int agglomeration_rows_on_workers = 10'000;
/// Up to here, the paper's methods can afford one actor for each variable.
inline constexpr int one_row_per_actor_up_to = 10'000;
/// A matrix with entries in more than this share of its places is no mesh.
inline constexpr double sparse_share = 0.1;
/// Rows of a structure that are further apart in size than this probably belong to different materials.
inline constexpr double stiff_contrast = 1e3;
/// A row of a saddle point's H is like a mass matrix's, not a Laplacian's, if it adds up to this share of its
/// diagonal. B D^-1 B' is then close to the Schur complement.
inline constexpr double mass_like_slack = 0.1;
/// That product is formed only if it has at most so many terms for each entry of A.
inline constexpr double most_schur_terms = 20;
/// With levels GCR needs little memory of earlier steps, and least under diagonal dominance.
inline constexpr int short_restart = 10;
inline constexpr int shortest_restart = 4;
/// A saddle point has a few stray eigenvalues, which a restart would forget.
inline constexpr int saddle_point_restart = 40;
/// The numbers that GCR's basis may hold, however few the rows.
inline constexpr int basis_budget = 8'000'000;
constexpr int long_restart(int rows) {
  return std::clamp(basis_budget / rows / 2, 20, 400);
}

/// An attempt is given up when two windows of so many iterations each gain less than this. It is brisk while
/// a sturdier one of its kind remains, and a cycle is expected to gain what ten one-level steps do.
struct Patience {
  std::int64_t window;
  double gain;
};
inline constexpr Patience brisk_with_levels{25, 4};
inline constexpr Patience brisk{300, 2};
inline constexpr Patience patient_with_levels{200, 1.1};
inline constexpr Patience patient_with_saddle_point{100, 2};
inline constexpr Patience patient{1500, 1.1};

// The paper's methods.

/// A free run's windows have at least so many verdicts.
inline constexpr std::int64_t least_waves = 12;
/// Where convergence is guaranteed, a window grows by this factor at each stall, until it is as long as the
/// slowest error may take to shrink by e to this power.
inline constexpr std::int64_t window_growth = 4;
inline constexpr double guaranteed_decay = 2;
/// Automatic loading makes the diagonal outweigh the rest of its row by this factor. More shortens the inner
/// runs, and less the outer one.
inline constexpr double loaded_dominance = 1.1;
/// What an inner run may leave of its residual. CG takes longer the more one run differs from the next.
inline constexpr double inner_reduction = 1e-2;

// Elimination.

/// Once the diagonal is scaled to 1, a larger entry than this calls for a matching to find better pivots.
inline constexpr double largest_unmatched_entry = 16;
/// Measured: the operations of a factorisation that take as long as nested dissection does for one edge.
inline constexpr double level_set_dissection_cost = 3500;
inline constexpr double metis_cost = 50'000;
/// Unless it was asked for by name, elimination is not begun if it would take more than some minutes.
inline constexpr double most_unasked_operations = 1e13;
/// Less work than this, in operations, is done sooner by one actor than by two.
inline constexpr double least_operations_per_actor = 5e6;
/// The same of a growing model, most of whose steps are small, and would only wait for the other actors.
inline constexpr double least_operations_per_actor_in_growth = 5e8;
/// Whether a dense QR factorisation of a rectangular matrix takes less time than matching, ordering and
/// factoring its augmented matrix. Those cost as much as over a thousand operations for each entry.
constexpr bool suits_dense_qr(double rows, double columns, double entries) {
  return rows * columns * std::min(rows, columns) <= 1000 * entries;
}
/// New edges are taken into the top of the tree until the factorisation costs this much more than a fresh one
/// did.
inline constexpr double tolerable_tree_growth = 2;

// The error.

/// `auto` goes on until the error's estimate is within this many times the tolerance.
inline constexpr double error_allowance = 1e4;
/// A region that hangs on edges smaller than this, beside the largest entry, can be wrong with no sign of it
/// in the residual or in a cycle's step.
inline constexpr double strong_edge = 1e-5;
/// Each null vector that iterations find costs about two solves. A free body has six; more are left to
/// elimination.
inline constexpr int most_null_vectors = 8;

// Updates and variances.

/// Beyond this many changed rows, they slow every product more than a new set-up would cost.
constexpr std::int64_t many_changes(std::int64_t rows) {
  return 64 + rows / 50;
}
/// A factor follows a growing model at no such cost, and only the residual is slower.
constexpr std::int64_t many_changes_in_growth(std::int64_t rows) {
  return 256 + rows / 4;
}
/// A row that changes in size by this factor has outgrown its scaling and its residual weight.
inline constexpr double drastic_change = 1e4;
/// A change reaches all of so small a system. More actors than this each see too little of it to notice that,
/// and local relaxation would send several solves' worth of messages.
inline constexpr int small_system = 1000;
inline constexpr int few_actors = 8;
/// Entries of the inverse count as exact while their error is below this share of the largest.
inline constexpr double exact_error = 1e-5;
/// Where no factor fits, more solves than this are made only for variables that the user has listed.
inline constexpr int most_unasked_solves = 1000;

/// A random b can take so many times the iterations that the user's did.
inline constexpr std::int64_t slowest_further_solve = 4;

}  // namespace gabp::runtime::thresholds
