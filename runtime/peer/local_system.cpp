#include "runtime/peer/local_system.hpp"

#include "nodes/peer/totals.hpp"
#include "nodes/support/sums.hpp"
#include "runtime/analysis/row_source.hpp"
#include "runtime/matrix/assembly.hpp"

namespace gabp::runtime {
namespace {

using nodes::both_sides;
using nodes::Side;
using nodes::Values;

/// Values that went with one ascending list of rows, for another. New rows get zero.
Values renumbered(const Values& values, std::span<const Index> old_rows, std::span<const Index> rows) {
  Values moved;
  std::size_t old = 0;
  for (const Index row : rows) {
    while (old < old_rows.size() && old_rows[old] < row) ++old;
    moved.push_back(old < old_rows.size() && old_rows[old] == row ? values[old] : 0);
  }
  return moved;
}

bool same_places(const OwnBlock& one, const OwnBlock& other) {
  return one.rows.numbers == other.rows.numbers && one.boundary->rows == other.boundary->rows &&
         one.boundary->foreign == other.boundary->foreign;
}

}  // namespace

LocalSystem::LocalSystem(OwnRows rows, BlockLimits limits, std::uint64_t seed)
    : first_rows_{std::move(rows)}, seed_{seed}, inverse_{limits} {}

nodes::Respond LocalSystem::respond() {
  return [this](const Values& load) { return inverse_.respond(*block_, load); };
}

bool LocalSystem::revise(const RowEdits& edits, std::span<const Index> wanted) {
  const std::shared_ptr<const OwnBlock> old = block_;
  if (old && edits.empty() && std::ranges::all_of(wanted, [&](Index row) {
        return std::ranges::binary_search(old->boundary->rows, row) ||
               !std::ranges::binary_search(old->rows.numbers, row);
      }))
    return false;
  const OwnRows& rows = old ? old->rows : *first_rows_;
  // A row stays on the boundary when its neighbour has gone, as that may be for a moment.
  std::vector<Index> border;
  std::ranges::set_union(wanted, old ? std::span{old->boundary->rows} : std::span<const Index>{},
                         std::back_inserter(border));
  block_ = std::make_shared<const OwnBlock>(edits.empty() ? rows : rows.with(edits), border, seed_);
  first_rows_.reset();

  const bool moved = !old || !same_places(*old, *block_);
  const bool new_inverse = moved || !same_matrix(old->inner, block_->inner) || !fault().empty();
  const bool new_a = new_inverse || old->boundary->couplings != block_->boundary->couplings;
  if (new_inverse) inverse_.load(*block_);
  if (new_a) beliefs_.load(block_->boundary, inverse_.covariance());
  for (const Side side : both_sides) {
    if (!old) {
      forget(side);
    } else if (moved) {
      whole_[side] = renumbered(whole_[side], old->rows.numbers, block_->rows.numbers);
      Values& foreign = estimates_[side].foreign;
      foreign = renumbered(foreign, old->boundary->foreign, block_->boundary->foreign);
      estimates_[side].load = block_->boundary->load_of(foreign);
    }
    if (old && (new_a || side == nodes::solution_side)) settle(side);
  }
  beliefs_.make_all_due();
  a_changed_ = a_changed_ || new_a;
  b_changed_ = true;
  return moved;
}

void LocalSystem::expand(Side side) {
  nodes::add_multiple(whole_[side], 1,
                      inverse_.solve(block_->defect(side, whole_[side], estimates_[side].load)));
  if (nodes::all_finite(whole_[side])) return;
  overflowed_ = true;
  std::ranges::fill(whole_[side], 0.0);
}

void LocalSystem::settle(Side side) {
  expand(side);
  estimates_[side].x = block_->on_boundary(whole_[side]);
}

void LocalSystem::forget(Side side) {
  estimates_[side].foreign.assign(block_->boundary->foreign.size(), 0.0);
  estimates_[side].load.assign(block_->boundary->size(), 0.0);
  whole_[side].assign(block_->size(), 0.0);
  settle(side);
}

void LocalSystem::pass_beliefs(const nodes::BlockBeliefs::Send& send) {
  beliefs_.update(estimates_, respond());
  beliefs_.send(estimates_, send);
}

void LocalSystem::begin_term() {
  spaces_ = {};
  beliefs_.begin_term();
}

bool LocalSystem::allows(const wire::Orders& orders) const {
  return std::ranges::all_of(both_sides, [&](Side side) {
    return orders.iteration() == wire::ITERATION_BELIEFS ||
           spaces_[side].allows(nodes::side_of(orders, side));
  });
}

void LocalSystem::move(const wire::Orders& orders) {
  if (orders.resend()) beliefs_.make_all_due();
  if (orders.iteration() == wire::ITERATION_BELIEFS) return;
  beliefs_.retire();
  for (const Side side : both_sides) {
    const wire::Step& step = nodes::side_of(orders, side);
    if (step.from_zero()) forget(side);
    spaces_[side].move(step, estimates_[side]);
    if (nodes::all_finite(estimates_[side].x) && nodes::all_finite(estimates_[side].load)) continue;
    overflowed_ = true;
    forget(side);
  }
}

LocalSystem::Snapshot LocalSystem::take_snapshot(const wire::Orders& orders) {
  Snapshot snapshot{block_, orders, {}, {}, {}};
  for (const Side side : both_sides) {
    if (orders.verify()) {
      settle(side);
      snapshot.x[side] = whole_[side];
    }
    if (orders.iteration() != wire::ITERATION_BELIEFS && nodes::side_of(orders, side).extend())
      snapshot.directions[side] = spaces_[side].extend(respond());
  }
  snapshot.estimates = estimates_;
  return snapshot;
}

wire::Sums LocalSystem::measure(const Snapshot& snapshot, std::span<const wire::Round* const> rounds,
                                std::vector<Index>& unowned) {
  const OwnBlock& block = *snapshot.block;
  const wire::Orders& orders = snapshot.orders;
  const std::vector<Index>& columns = block.boundary->foreign;
  // A column whose owner is away keeps the value that it had.
  nodes::Sides<Values> foreign{snapshot.estimates[0].foreign, snapshot.estimates[1].foreign};
  nodes::Sides<Values> directions{Values(columns.size(), 0.0), Values(columns.size(), 0.0)};
  Values assumed = foreign[nodes::solution_side];
  std::vector<bool> given(columns.size());
  for (const wire::Round* round : rounds) {
    const std::vector<int> places = nodes::places_in(columns, nodes::span_of(round->rows()));
    for (std::size_t k = 0; k < places.size(); ++k) {
      if (places[k] < 0) continue;
      given[places[k]] = true;
      assumed[places[k]] = 0;
      for (const Side side : both_sides) {
        foreign[side][places[k]] = nodes::half_of(round->values(), side)[k];
        if (!round->directions().empty())
          directions[side][places[k]] = nodes::half_of(round->directions(), side)[k];
      }
    }
  }
  for (std::size_t k = 0; k < columns.size(); ++k) {
    if (!given[k]) unowned.push_back(columns[k]);
  }

  wire::Sums sums;
  for (const Side side : both_sides) {
    wire::Measures& measures = nodes::mutable_side_of(sums, side);
    const Values& x = orders.verify() ? snapshot.x[side] : snapshot.estimates[side].x;
    Values residual = orders.verify()
                          ? block.measure(side, x, foreign[side], measures)
                          : block.measure_boundary(snapshot.estimates[side], foreign[side], measures);
    measures.set_largest(nodes::largest_of(x.data(), x.size()));
    // The interior of a peer with no boundary never moves.
    if (x.empty()) measures.set_largest(nodes::largest_of(whole_[side].data(), whole_[side].size()));
    const Values load = block.boundary->load_of(directions[side]);
    const bool extended =
        orders.iteration() != wire::ITERATION_BELIEFS && nodes::side_of(orders, side).extend();
    spaces_[side].measure(std::move(residual), extended ? &load : nullptr, orders.iteration(), measures);
    if (spaces_[side].full()) sums.set_full(true);
    if (outer()) estimates_[side].foreign = std::move(foreign[side]);
  }
  sums.set_b_norm(std::hypot(euclidean_norm(block.rows.b), euclidean_norm(block.boundary->load_of(assumed))));
  sums.set_provisional(!orders.verify());
  sums.set_outer(outer());
  sums.set_a_changed(std::exchange(a_changed_, false));
  sums.set_b_changed(std::exchange(b_changed_, false));
  sums.set_breakdown(std::exchange(overflowed_, false));
  beliefs_.report(sums);
  return sums;
}

const Values& LocalSystem::means() {
  expand(nodes::solution_side);
  return whole_[nodes::solution_side];
}

MarginalPrecision LocalSystem::marginal_precision(bool tree) {
  MatrixBuilder entries;
  MatrixSource{block_->inner}.for_each_entry(
      [&](Index row, Index column, double value) { entries.add(row, column, value); });
  const std::vector<Index>& places = block_->boundary_places;
  // Beliefs that were given up may have diverged.
  const bool has_gains = beliefs_.for_each_precision(
      outer() && !tree,
      [&](int row, int column, double value) { entries.add(places[row], places[column], value); });
  return {std::move(entries).finish(block_->size(), block_->size()),
          has_gains || block_->boundary->foreign.empty()};
}

}  // namespace gabp::runtime
