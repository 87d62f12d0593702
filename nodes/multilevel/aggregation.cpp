#include <algorithm>
#include <numeric>

#include "nodes/formats/lanes.hpp"
#include "nodes/multilevel/coarsening.hpp"
#include "nodes/multilevel/non_galerkin.hpp"

namespace gabp::nodes {
namespace {

// With no Krylov step to find its length, a correction comes out shorter still.
constexpr double plain_over_correction = 1.3;

template <class Real>
class PiecewiseConstant final : public Transfer<Real> {
 public:
  PiecewiseConstant(Buffer<int> coarse_slots, int spare)
      : coarse_slots_{std::move(coarse_slots)}, spare_{spare} {}

  Task restrict(const Real* fine, Real* coarse) const override {
    for (std::size_t slot = 0; slot < coarse_slots_.size(); ++slot) coarse[coarse_slots_[slot]] += fine[slot];
    co_return;
  }

  Task prolong(Real* coarse, Real* fine) const override {
    coarse[spare_] = 0;
    vectorized([coarse, fine, map = coarse_slots_.data(), slices = std::ssize(coarse_slots_) / lanes] {
      for (AllLanes at{0}; at.slice < slices; ++at.slice)
        at.store(fine, at.load<Real>(fine) + gather(coarse, map + at.slot()));
    });
    co_return;
  }

 private:
  /// For each fine slot; `spare_` if it is in no aggregate.
  Buffer<int> coarse_slots_;
  int spare_;
};

/// Aggregates outlast the values that they were grown for.
struct KeptAggregates {
  Aggregates aggregates;
  GalerkinProduct product{};
};

template <class Real>
class Aggregation final : public Coarsening<Real> {
 public:
  Aggregation(const Rows& rows, std::shared_ptr<KeptAggregates> kept)
      : rows_{&rows}, kept_{std::move(kept)} {}

  [[nodiscard]] int coarse_count() const override { return aggregates_.count; }

  Task make_rows(Context& context, Team /*team*/, const Halo& halo, int first, Rows& coarse) override {
    for (const auto& neighbour : halo.neighbours) {
      const auto boundary = halo.boundary_for(neighbour);
      send_values<int>(context.mailbox, neighbour.actor, boundary.size(), [&](std::size_t k) {
        const int aggregate = aggregates_.of_row[boundary[k]];
        return aggregate < 0 ? aggregate : first + aggregate;
      });
    }
    Buffer<int> of_ghost(halo.ghosts.size());
    co_await receive_ghosts(context.mailbox, halo, of_ghost.data());
    require(
        std::all_of(of_ghost.begin(), of_ghost.end(), [&](int row) { return row < row_count(context.plan); }),
        "a coarse row is out of range");
    coarse = non_galerkin(kept_->product.form(*rows_, aggregates_, first, of_ghost), first);
  }

  std::unique_ptr<Transfer<Real>> make_transfer(const Slots& fine, const Slots& coarse) override {
    const int spare = static_cast<int>(coarse.vector_size) - 1;
    Buffer<int> coarse_slots(std::size_t{lanes} * fine.slices, spare);
    for (int row = 0; row < rows_->count(); ++row) {
      if (aggregates_.of_row[row] >= 0) coarse_slots[fine.of(row)] = coarse.of(aggregates_.of_row[row]);
    }
    auto transfer = std::make_unique<PiecewiseConstant<Real>>(std::move(coarse_slots), spare);
    transfer->over_correction = aggregates_over_correction;
    if (aggregates_.count < rows_->count()) transfer->over_correction_without_steps = plain_over_correction;
    return transfer;
  }

 private:
  const Rows* rows_;
  std::shared_ptr<KeptAggregates> kept_;
  const Aggregates& aggregates_ = kept_->aggregates;
};

}  // namespace

template <class Real>
std::unique_ptr<Coarsening<Real>> aggregation(const Rows& rows, bool forced) {
  std::array<std::shared_ptr<KeptAggregates>, 2> unkept;
  std::shared_ptr<KeptAggregates>& kept = rows.finding_or(unkept)[static_cast<int>(forced)];
  if (!kept) kept = std::make_shared<KeptAggregates>(KeptAggregates{grow_aggregates(rows, forced)});
  return std::make_unique<Aggregation<Real>>(rows, kept);
}

template <class Real>
std::unique_ptr<Coarsening<Real>> identity_coarsening(const Rows& rows) {
  Aggregates singletons{rows.count(), Buffer<int>(rows.count())};
  std::iota(singletons.of_row.begin(), singletons.of_row.end(), 0);
  return std::make_unique<Aggregation<Real>>(
      rows, std::make_shared<KeptAggregates>(KeptAggregates{std::move(singletons)}));
}

template std::unique_ptr<Coarsening<float>> aggregation(const Rows&, bool);
template std::unique_ptr<Coarsening<double>> aggregation(const Rows&, bool);
template std::unique_ptr<Coarsening<float>> identity_coarsening(const Rows&);
template std::unique_ptr<Coarsening<double>> identity_coarsening(const Rows&);

}  // namespace gabp::nodes
