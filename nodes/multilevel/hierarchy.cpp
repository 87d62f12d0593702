#include "nodes/multilevel/hierarchy.hpp"

#include <algorithm>
#include <array>

#include "nodes/kernels/precisions.hpp"
#include "nodes/multilevel/cycle.hpp"
#include "nodes/multilevel/dense_inverse.hpp"

namespace gabp::nodes {
namespace {

// Each level's work over all its visits may be at most this share of the allowance of the level above.
constexpr double work_decay = 0.8;
// From this depth on visits cost more in latency than in work, and for a symmetric matrix two steps on every
// other level do as well as on each.
constexpr int alternating_depth = 4;
// What a visit costs however small the level, in entries.
constexpr double visit_overhead = 2000;

template <class Real>
class Hierarchy final : public Preconditioner {
 public:
  explicit Hierarchy(Context& context) : context_{&context} {}

  Task apply(const double* r, double* z) override { return cycle(*context_, finest_, r, z); }

  void reset() override {
    for (Level<Real>* level = &finest_; level != nullptr; level = level->coarser.get()) {
      for (Buffer<Real>* vector :
           {&level->mean, &level->scratch, &level->correction, &level->second_correction}) {
        std::fill(vector->begin(), vector->end(), 0);
      }
    }
  }

  [[nodiscard]] int levels() const override {
    int count = 0;
    for (const Level<Real>* level = &finest_; level != nullptr; level = level->coarser.get()) ++count;
    return count;
  }

  Task build(Rows& rows, const Halo& halo, FinestRows& finest) {
    const bool multilevel = context_->plan.structure() == v1::STRUCTURE_MULTILEVEL;
    finest_.team = context_->everyone();
    finest_.slices = &finest.slices;
    finest_.halo = &finest.halo;
    Entries<Real>& entries = finest.entries<Real>();
    finest_.entries = &entries;
    finest_.variances = settle_variances(finest.slices, entries, context_->plan);
    entries.lower_mirrors = Buffer<Real>{};
    finest_.mean.assign(finest.slices.slots() + lanes + (multilevel ? finest.slices.ghosts : 0), 0);
    if (!multilevel) co_return;
    std::array<double, 1> work{work_of(rows)};
    co_await add_up(context_->mailbox, finest_.team, work);
    co_await descend(finest_, rows, halo, work[0]);
  }

 private:
  static double work_of(const Rows& rows) {
    return static_cast<double>(rows.columns.size()) + 2.0 * rows.count();
  }

  /// Builds all that lies below `level`. `allowance` is the work that one visit to it may cost.
  Task descend(Level<Real>& level, Rows& rows, const Halo& halo, double allowance) {
    Coarsening next;
    co_await coarsen(*context_, level.team, rows, halo, next);
    rows.shed_entries();
    if (next.total_rows == 0) co_return;
    level.coarsened = true;
    level.scratch.assign(level.slices->vector_size(), 0);
    level.leader = next.team.leader_of(context_->mailbox.self());
    level.followers = std::move(next.followers);
    if (level.leader != context_->mailbox.self()) {
      level.outbound.assign(next.aggregates.count + 1, 0);
      link(level, next.aggregates, next.aggregates.count);
      co_return;
    }

    level.coarser = std::make_unique<Level<Real>>();
    Level<Real>& coarser = *level.coarser;
    coarser.team = next.team;
    coarser.copy = next.only_gathers;
    coarser.depth = level.depth + (coarser.copy ? 0 : 1);
    const Halo coarse_halo = localize(next.rows, context_->plan, next.team, level.leader);
    const bool last = next.total_rows <= coarsest_rows;
    const std::size_t size = last ? invert(coarser, next.rows) : lay_out(coarser, next.rows, coarse_halo);
    coarser.residual.assign(size + 1, 0);
    coarser.correction.assign(size + 1, 0);
    link(level, next.aggregates, static_cast<int>(size));
    if (last) co_return;

    std::array<double, 1> work{work_of(next.rows)};
    co_await add_up(context_->mailbox, next.team, work);
    if (!coarser.copy) allowance *= work_decay;
    const bool rests = context_->plan.symmetric() && coarser.depth >= alternating_depth && level.two_steps;
    coarser.two_steps = !rests && !coarser.copy && 2 * (work[0] + visit_overhead) <= allowance;
    if (coarser.two_steps) {
      allowance /= 2;
      for (auto* vector : {&coarser.product, &coarser.second_correction, &coarser.second_product})
        vector->assign(size, 0);
    }
    co_await descend(coarser, next.rows, coarse_halo, allowance);
  }

  static std::size_t invert(Level<Real>& level, const Rows& rows) {
    require(rows.count() > 0 && rows.count() <= coarsest_rows,
            "the coarsest level is not the size announced");
    level.inverse = dense_inverse(rows);
    level.inverse_rows = rows.count();
    return rows.count();
  }

  std::size_t lay_out(Level<Real>& level, const Rows& rows, const Halo& halo) {
    level.owned = std::make_unique<SlicedRows<Real>>(rows, halo);
    level.slices = &level.owned->slices;
    level.halo = &level.owned->halo;
    level.entries = &level.owned->entries;
    level.variances = settle_variances(*level.slices, *level.entries, context_->plan);
    level.mean.assign(level.slices->vector_size(), 0);
    return level.slices->vector_size();
  }

  static void link(Level<Real>& level, Aggregates& aggregates, int spare) {
    for (int& parent : aggregates.of_row) {
      if (parent >= 0 && level.coarser) parent = level.coarser->slot_of(parent);
      if (parent < 0) parent = spare;
    }
    level.parents = level.slices->template arrange<int>(aggregates.of_row, spare);
    level.spare = spare;
    aggregates = Aggregates{};
    for (const Follower& follower : level.followers) {
      level.outbound.resize(std::max<std::size_t>(level.outbound.size(), follower.count));
    }
  }

  Context* context_;
  Level<Real> finest_;
};

template <class Real>
Task build(Context& context, Rows& rows, const Halo& halo, FinestRows& finest,
           std::unique_ptr<Preconditioner>& result) {
  auto hierarchy = std::make_unique<Hierarchy<Real>>(context);
  co_await hierarchy->build(rows, halo, finest);
  result = std::move(hierarchy);
}

}  // namespace

Task build_preconditioner(Context& context, Rows& rows, const Halo& halo, FinestRows& finest,
                          std::unique_ptr<Preconditioner>& result) {
  return context.plan.single_precision() ? build<float>(context, rows, halo, finest, result)
                                         : build<double>(context, rows, halo, finest, result);
}

}  // namespace gabp::nodes
