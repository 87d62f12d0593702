#include "nodes/kernels/tiled_rows.hpp"

#include <algorithm>

#include "nodes/kernels/lanes.hpp"

namespace gabp::nodes {
namespace {

// A row whose precision would fall below this share of its diagonal is loaded.
constexpr float least_precision = 0.05F;

// A rule says what a pass sends along an edge, given the sender's result, and how a row's sum becomes its
// result.

struct Means {
  const float* variances;

  static float message(float entry, float mean) { return entry * mean; }
  [[nodiscard]] float result(std::size_t row, float potential) const { return potential * variances[row]; }
};

struct Precisions {
  const float* diagonal;

  static float message(float entry, float variance) { return entry * (entry * variance); }
  [[nodiscard]] float result(std::size_t row, float precision) const {
    return diagonal[row] > 0 ? 1 / std::max(precision, least_precision * diagonal[row]) : 0;
  }
};

void do_nothing(int /*turn*/) {}

}  // namespace

TiledRows::TiledRows(Context& context, Rows& rows)
    : context_{&context},
      rows_{&rows},
      bands_{rows, context.plan, context.mailbox.self()},
      tiles_{rows, bands_},
      diagonal_(round_up_to_grain(rows.count())),
      variances_(diagonal_.size()),
      shortfall_(bands_.places()) {
  std::fill(std::copy(rows.diagonal.begin(), rows.diagonal.end(), diagonal_.begin()), diagonal_.end(), 0.0F);
}

template <class Rule>
void TiledRows::subtract_tile(int turn, int other, float* vector, const float* source) const {
  vectorized([&, sums = vector + bands_[turn].first, results = source + bands_[other].first] {
    tiles_.in_any_order(tiles_.tile(turn, other), [=](Tiles::Entry entry) {
      sums[entry.row] -= Rule::message(entry.value, results[entry.column]);
    });
  });
}

template <class Rule>
void TiledRows::finish_band(Way way, int turn, float* vector, Rule rule) const {
  const std::size_t first = first_row(turn);
  vectorized([&, rule, first, sums = vector + bands_[turn].first, count = bands_[turn].count] {
    const auto send = [=](Tiles::Entry entry) {
      sums[entry.row] -= Rule::message(entry.value, rule.result(first + entry.column, sums[entry.column]));
    };
    if (way == Way::forward) {
      tiles_.forward(tiles_.tile(turn, turn), send);
    } else {
      tiles_.backward(tiles_.above_diagonal(turn), send);
    }
    for (int row = 0; row < count; ++row) sums[row] = rule.result(first + row, sums[row]);
  });
}

// `start` writes an own band's sums into the vector, and `finish` finds its results there. A band needs the
// one before it only for its last tile, so actors that take turns work at the same time.
template <class Rule>
Task TiledRows::pass(Way way, float* vector, Rule rule, TurnVisitor start, TurnVisitor finish) {
  Mailbox& mailbox = context_->mailbox;
  const auto turn_at = [&](int step) { return way == Way::forward ? step : bands_.swept() - 1 - step; };
  int known = 0;
  for (int step = 0; step < bands_.swept(); ++step) {
    const int turn = turn_at(step);
    if (!bands_.is_own(turn)) continue;
    start(turn);
    for (int earlier = 0; earlier < step; ++earlier) {
      if (earlier >= known) co_await bands_.receive(mailbox, turn_at(earlier), vector);
      subtract_tile<Rule>(turn, turn_at(earlier), vector, vector);
    }
    finish_band(way, turn, vector, rule);
    bands_.send(mailbox, turn, vector);
    finish(turn);
    known = step + 1;
  }
  for (; known < bands_.swept(); ++known) co_await bands_.receive(mailbox, turn_at(known), vector);
}

Task TiledRows::settle_variances() {
  for (int row = 0; row < length(); ++row) variances_[row] = diagonal_[row] == 0 ? 0 : 1 / diagonal_[row];
  if (context_->plan.gauss_seidel()) co_return;
  const TurnVisitor start = [this](int turn) {
    std::copy_n(&diagonal_[first_row(turn)], bands_[turn].count, &shortfall_[bands_[turn].first]);
  };
  const TurnVisitor finish = [this](int turn) {
    std::copy_n(&shortfall_[bands_[turn].first], bands_[turn].count, &variances_[first_row(turn)]);
  };
  co_await pass(Way::forward, shortfall_.data(), Precisions{diagonal_.data()}, start, finish);
}

void TiledRows::clear() {
  const auto clear_own = [this](auto& vector) {
    vector.resize(bands_.places());
    std::fill_n(&vector[bands_.origin()], length(), 0);
  };
  clear_own(estimate_);
  clear_own(direction_);
  clear_own(shortfall_);
}

Task TiledRows::split_residual(const double* residual, double scale, float* split) {
  const auto start = [=, this](int turn) {
    std::transform(residual + first_row(turn), residual + first_row(turn) + bands_[turn].count,
                   &shortfall_[bands_[turn].first],
                   [scale](double value) { return static_cast<float>(scale * value); });
  };
  const auto finish = [=, this](int turn) {
    std::copy_n(&shortfall_[bands_[turn].first], bands_[turn].count, split + first_row(turn));
  };
  return pass(Way::forward, shortfall_.data(), Means{variances()}, start, finish);
}

void TiledRows::start_direction(Run run, const float* split) {
  vectorized([&, sums = &direction_[bands_.origin()]] {
    for (AllLanes at{run.first}; at.slice < run.end; ++at.slice)
      at.store(sums, at.load<float>(split) * precision_of(load(at, variances_)));
  });
}

void TiledRows::start_shortfall(Run run, const float* split) {
  vectorized([&, sums = &shortfall_[bands_.origin()]] {
    for (AllLanes at{run.first}; at.slice < run.end; ++at.slice) {
      const auto own = at.load<float>(direction());
      at.store(sums, precision_of(load(at, variances_)) * (2 * own - at.load<float>(split)) -
                         own * load(at, diagonal_));
    }
  });
}

Task TiledRows::multiply(const float* split, RunVisitor before, RunVisitor after) {
  const TurnVisitor start_backward = [&](int turn) {
    before(run_of(turn));
    start_direction(run_of(turn), split);
  };
  const TurnVisitor start_forward = [&](int turn) {
    start_shortfall(run_of(turn), split);
    for (int ghosts = bands_.swept(); ghosts < bands_.count(); ++ghosts)
      subtract_tile<Means>(turn, ghosts, shortfall_.data(), direction_.data());
  };
  const TurnVisitor finish_forward = [&](int turn) { after(run_of(turn)); };
  co_await pass(Way::backward, direction_.data(), Means{variances()}, start_backward, do_nothing);
  co_await bands_.exchange_ghosts(context_->mailbox, direction_.data());
  co_await pass(Way::forward, shortfall_.data(), Means{variances()}, start_forward, finish_forward);
}

void TiledRows::add_to_estimate(const float* correction, double step, double scale) {
  const double inverse = 1 / scale;
  double* own = &estimate_[bands_.origin()];
  const float* last = direction();
  for (int row = 0, count = rows_->count(); row < count; ++row)
    own[row] += inverse * (correction[row] + step * last[row]);
}

Task TiledRows::find_residual(const double* b, double* residual, Norms& norms) {
  co_await bands_.exchange_all(context_->mailbox, estimate_.data());
  for (int turn = 0; turn < bands_.swept(); ++turn) {
    if (!bands_.is_own(turn)) continue;
    const int first = first_row(turn);
    for (int row = first; row < first + bands_[turn].count; ++row)
      residual[row] = b[row] - rows_->diagonal[row] * estimate()[row];
    const auto subtract = [&](Tiles::Tile tile, const Band& columns) {
      vectorized([&, sums = residual + first, means = &estimate_[columns.first]] {
        tiles_.exactly(
            tile, [=](Tiles::Entry entry, double value) { sums[entry.row] -= value * means[entry.column]; });
      });
    };
    subtract(tiles_.above_diagonal(turn), bands_[turn]);
    for (int other = 0; other < bands_.count(); ++other) subtract(tiles_.tile(turn, other), bands_[other]);
  }
  norms = norms_of(*rows_, residual);
}

}  // namespace gabp::nodes
