#include "nodes/multilevel/hierarchy.hpp"

#include <algorithm>
#include <array>

#include "nodes/multilevel/dense_inverse.hpp"
#include "nodes/multilevel/level.hpp"
#include "nodes/multilevel/parts.hpp"

namespace gabp::nodes {
namespace {

// Each level's work over all its visits may be at most this share of the allowance of the level above.
constexpr double work_decay = 0.8;
// From this depth on visits cost more in latency than in work, and for a symmetric matrix two steps on every
// other level do as well as on each.
constexpr int alternating_depth = 4;
// What a visit costs however small the level, in entries.
constexpr double visit_overhead = 2000;
// Keeping more than this share of the rows is no progress.
constexpr double stalled_share = 0.7;

template <class Real>
class Hierarchy final : public Preconditioner {
 public:
  explicit Hierarchy(Context& context) : context_{&context} {}

  Task apply(const double* r, double* z) override { return cycle(*context_, finest_, r, z); }

  void reset() override {
    const auto clear = [](auto&... vectors) { (std::fill(vectors.begin(), vectors.end(), 0), ...); };
    clear(finest_.x, finest_.work);
    for (auto* coarse = finest_.coarser.get(); coarse != nullptr; coarse = coarse->level.coarser.get())
      clear(coarse->level.x, coarse->level.work, coarse->correction, coarse->second_correction);
  }

  [[nodiscard]] int levels() const override { return levels_; }

  Task build(Rows& rows, const Halo& halo, LevelMatrix<Real> matrix) {
    equip(finest_, std::move(matrix));
    if (context_->setup().coarsening() == v1::COARSENING_NONE) co_return;
    std::array<double, 1> work{work_of(rows)};
    co_await context_->allreduce(work);
    co_await descend(
        finest_, rows, halo,
        {context_->everyone(), 0, work[0], false, std::max(1, context_->setup().placement().block_size())});
  }

 private:
  /// What the levels above mean for the next.
  struct Descent {
    Team team;
    int depth;
    /// The work that one visit may cost.
    double allowance;
    bool two_steps;
    int block_size;
  };

  static double work_of(const Rows& rows) {
    return static_cast<double>(rows.columns.size()) + 2.0 * rows.count();
  }

  template <class Outer>
  void equip(Level<Real, Outer>& level, LevelMatrix<Real> matrix) {
    level.matrix = std::move(matrix);
    level.smoother = make_smoother<Real, Outer>(*context_, level.matrix);
    level.x.assign(level.matrix.slots().vector_size, 0);
  }

  /// Builds all that lies below `level`.
  template <class Outer>
  Task descend(Level<Real, Outer>& level, Rows& rows, const Halo& halo, Descent above) {
    Context& context = *context_;
    const bool alone = above.team.size() == 1;
    int merging = 1;
    co_await find_merging(context, above.team, rows, merging);
    const bool only_moves = merging > 1 && !alone;
    auto coarsening = only_moves ? identity_coarsening<Real>(rows)
                                 : make_coarsening<Real>(context.setup(), rows, above.block_size, false);
    if (alone && coarsening->coarse_count() > stalled_share * rows.count())
      coarsening = make_coarsening<Real>(context.setup(), rows, above.block_size, true);
    std::array<double, 2> totals{static_cast<double>(coarsening->coarse_count()),
                                 static_cast<double>(rows.count())};
    co_await allreduce(context.mailbox, above.team, totals);
    const bool stalled = totals[0] > stalled_share * totals[1];
    const bool last = totals[0] <= coarsest_rows;
    if (totals[0] == 0 || (stalled && alone && !last)) co_return;

    level.coarser = std::make_unique<CoarseLevel<Real>>(
        CoarseLevel<Real>{{context, above.team, totals[0], std::max(merging, stalled ? 2 : 1)}});
    CoarseLevel<Real>& coarse = *level.coarser;
    Agglomeration& agglomeration = coarse.agglomeration;
    int first = 0;
    Rows coarse_rows;
    co_await agglomeration.number_rows(context, coarsening->coarse_count(), first);
    co_await coarsening->make_rows(context, above.team, halo, first, coarse_rows);
    if (only_moves) coarse_rows.modes = std::move(rows.modes);
    const int block_size = only_moves ? above.block_size : coarsening->coarse_block_size();
    co_await agglomeration.move_rows(context, coarse_rows);
    rows.shed_entries();

    const bool leads = agglomeration.leader == context.mailbox.self();
    const Halo coarse_halo = leads ? localize(coarse_rows, context, agglomeration.team) : Halo{};
    coarse.slots.vector_size = coarse_rows.count();
    if (leads && last) {
      require(coarse_rows.count() > 0 && coarse_rows.count() <= coarsest_rows,
              "the coarsest level is not the size announced");
      coarse.inverse = dense_inverse(coarse_rows);
    } else if (leads) {
      equip(coarse.level, {coarse_rows, coarse_halo, block_size <= largest_block ? block_size : 1});
      coarse.slots = coarse.level.matrix.slots();
    }
    const std::size_t size = ++coarse.slots.vector_size;  // the last place is the transfer's
    for (auto* vector : {&coarse.residual, &coarse.correction}) vector->assign(size, 0);
    level.work.assign(level.x.size(), 0);
    level.transfer = std::exchange(coarsening, nullptr)->make_transfer(level.matrix.slots(), coarse.slots);
    ++levels_;
    if (!leads || last) co_return;

    std::array<double, 1> work{work_of(coarse_rows)};
    co_await allreduce(context.mailbox, agglomeration.team, work);
    Descent below{agglomeration.team, above.depth + (only_moves ? 0 : 1),
                  above.allowance * (only_moves ? 1 : work_decay), false, block_size};
    const bool rests = context.setup().symmetric() && below.depth >= alternating_depth && above.two_steps;
    coarse.two_steps = below.two_steps =
        !rests && !only_moves && 2 * (work[0] + visit_overhead) <= below.allowance;
    if (coarse.two_steps) {
      below.allowance /= 2;
      for (auto* vector : {&coarse.product, &coarse.second_correction, &coarse.second_product})
        vector->assign(size, 0);
    }
    co_await descend(coarse.level, coarse_rows, coarse_halo, below);
  }

  Context* context_;
  Level<Real, double> finest_;
  int levels_ = 1;
};

template <class Real>
Task build(Context& context, Rows& rows, const Halo& halo, LevelMatrix<Real> matrix,
           std::unique_ptr<Preconditioner>& result) {
  auto hierarchy = std::make_unique<Hierarchy<Real>>(context);
  co_await hierarchy->build(rows, halo, std::move(matrix));
  result = std::move(hierarchy);
}

}  // namespace

Task build_hierarchy(Context& context, Rows& rows, const Halo& halo, const AnyLevelMatrix& finest,
                     std::unique_ptr<Preconditioner>& result) {
  return std::visit([&](const auto& matrix) { return build(context, rows, halo, matrix, result); }, finest);
}

}  // namespace gabp::nodes
