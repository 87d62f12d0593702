#include "nodes/kernels/tiled_rows.hpp"

#include <algorithm>

namespace gabp::nodes {

struct TiledRows::Precisions {
  // A row whose precision would fall below this share of its diagonal is loaded.
  static constexpr float least_share = 0.05F;
  const float* diagonal;

  static float message(float entry, float variance) { return entry * (entry * variance); }
  [[nodiscard]] float result(std::size_t row, float precision) const {
    return diagonal[row] > 0 ? 1 / std::max(precision, least_share * diagonal[row]) : 0;
  }
};

TiledRows::TiledRows(Context& context, Rows& rows)
    : context_{&context},
      rows_{&rows},
      bands_{rows, context.plan, context.mailbox.self()},
      tiles_{rows, bands_},
      diagonal_(round_up_to_grain(rows.count())),
      variances_(diagonal_.size()) {
  std::fill(std::copy(rows.diagonal.begin(), rows.diagonal.end(), diagonal_.begin()), diagonal_.end(), 0.0F);
}

Task TiledRows::settle_variances(float* vector) {
  const Precisions rule{diagonal()};
  const int origin = bands_.origin();
  for (std::size_t row = 0; row < variances_.size(); ++row)
    variances_[row] = rule.result(row, diagonal_[row]);
  if (context_->plan.gauss_seidel()) co_return;
  co_await pass(
      forward, vector, rule,
      [=, this](int turn) {
        const Band& band = bands_[turn];
        std::copy_n(&diagonal_[band.first - origin], band.count, vector + band.first);
      },
      [=, this](const Band& band) {
        std::copy_n(vector + band.first, band.count, &variances_[band.first - origin]);
      });
}

Task TiledRows::find_residual(const double* b, double* x, double* residual) const {
  co_await bands_.exchange_all(context_->mailbox, x);
  const double* own = x + bands_.origin();
  for (int turn = 0; turn < bands_.swept(); ++turn) {
    if (!bands_.is_own(turn)) continue;
    const int first = bands_[turn].first - bands_.origin();
    for (int row = first; row < first + bands_[turn].count; ++row)
      residual[row] = b[row] - rows_->diagonal[row] * own[row];
    const auto subtract = [&](Tiles::Tile tile, const Band& columns) {
      vectorized([&, sums = residual + first, means = x + columns.first] {
        tiles_.exactly(
            tile, [=](Tiles::Entry entry, double value) { sums[entry.row] -= value * means[entry.column]; });
      });
    };
    subtract(tiles_.above_diagonal(turn), bands_[turn]);
    for (int other = 0; other < bands_.count(); ++other) subtract(tiles_.tile(turn, other), bands_[other]);
  }
}

}  // namespace gabp::nodes
