#include <algorithm>
#include <functional>

#include "nodes/formats/tiles.hpp"
#include "nodes/precondition/eisenstat.hpp"
#include "nodes/precondition/pivot_rule.hpp"

namespace gabp::nodes {
namespace {

// A rule says what a pass sends along an edge, given the sender's result, and how a row's sum, from which
// the messages have been subtracted, becomes its result.

struct Means {
  const float* inverses;

  static float message(float entry, float mean) { return entry * mean; }
  [[nodiscard]] float result(int row, float potential) const { return potential * inverses[row]; }
};

struct Pivots {
  PivotRule<float> rule;
  const double* diagonal;
  const Tiles::Weights* weights;

  static float message(float entry, float inverse) { return entry * (entry * inverse); }
  [[nodiscard]] float result(int row, float sum) const {
    const auto [earlier, later, outer] = weights[row];
    return rule.inverse_pivot(
        PivotTerms<float>{static_cast<float>(diagonal[row]), -sum, 0, earlier, later, outer});
  }
};

class EisenstatOnTiles final : public EisenstatOperator {
 public:
  EisenstatOnTiles(Context& context, Rows& rows)
      : context_{&context},
        rows_{&rows},
        tiles_{context, rows, weights_},
        diagonal_(round_up_to_grain(rows.count())) {
    slots = tiles_.slots();
    std::fill(std::copy(rows.diagonal.begin(), rows.diagonal.end(), diagonal_.begin()), diagonal_.end(),
              0.0F);
  }

  Task find_pivots() override {
    const Pivots pivots{PivotRule<float>{context_->setup()}, rows_->diagonal.data(), weights_.data()};
    inverses.assign(slots.vector_size, 0);
    if (pivots.rule.takes_messages) {
      require(context_->setup().symmetric(), "tiles have no mirrors for precision messages");
      co_await pass(Way::forward, inverses.data(), pivots);
    } else {
      for (int row = 0; row < rows_->count(); ++row) inverses[row] = pivots.result(row, 0);
    }
    weights_ = Buffer<Tiles::Weights>{};
  }

  Task solve_lower(float* r) override { return pass(Way::forward, r, Means{inverses.data()}); }

  Task multiply(CgVectors<float> v, float alpha, float beta, double& energy) override {
    energy = 0;
    const StageVisitor start_backward = [&](int stage) {
      over_band(stage, [=, this](AllLanes at, Dot& /*sum*/) {
        at.store(v.x, at.load<float>(v.x) + alpha * at.load<float>(v.p));
        const auto z = at.load<float>(v.r) + beta * at.load<float>(v.z);
        at.store(v.z, z);
        at.store(v.p, z * pivot_of(load(at, inverses)));
      });
    };
    const StageVisitor start_forward = [&](int stage) {
      over_band(stage, [=, this](AllLanes at, Dot& /*sum*/) {
        const auto p = at.load<float>(v.p);
        at.store(v.q, pivot_of(load(at, inverses)) * (2 * p - at.load<float>(v.z)) - p * load(at, diagonal_));
      });
      for (int ghosts = bands_.swept(); ghosts < bands_.count(); ++ghosts)
        subtract_tile<Means>(stage, ghosts, v.q, v.p);
    };
    const StageVisitor finish_forward = [&](int stage) {
      energy += over_band(stage, [=, this](AllLanes at, Dot& sum) {
        sum.add(at.load<float>(v.z) * pivot_of(load(at, inverses)),
                at.load<float>(v.p) - at.load<float>(v.q));
      });
    };
    co_await pass(Way::backward, v.p, Means{inverses.data()}, &start_backward);
    co_await bands_.exchange_ghosts(context_->mailbox, v.p);
    co_await pass(Way::forward, v.q, Means{inverses.data()}, &start_forward, &finish_forward);
  }

  StoredOperator& exact() override { return tiles_; }

 private:
  enum class Way { forward, backward };
  using StageVisitor = std::function<void(int stage)>;

  /// Runs a kernel over an own band's slices, and returns what it summed.
  template <class Kernel>
  double over_band(int stage, Kernel kernel) const {
    return vectorized([ kernel, band = bands_[stage] ]() __attribute__((flatten)) {
      Dot sum;
      for (AllLanes at{band.first / lanes}; at.slice * lanes < band.first + band.count; ++at.slice)
        kernel(at, sum);
      return sum.total();
    });
  }

  template <class Rule>
  void subtract_tile(int stage, int other, float* vector, const float* source) const {
    vectorized([&, sums = vector + bands_[stage].first, results = source + bands_[other].first] {
      tiles_.in_any_order(tiles_.tile(stage, other), [=](Tiles::Entry entry) {
        sums[entry.row] -= Rule::message(entry.value, results[entry.column]);
      });
    });
  }

  template <class Rule>
  void finish_band(Way way, int stage, float* vector, Rule rule) const {
    vectorized([&, rule, band = bands_[stage], sums = vector + bands_[stage].first] {
      const auto send = [=](Tiles::Entry entry) {
        sums[entry.row] -=
            Rule::message(entry.value, rule.result(band.first + entry.column, sums[entry.column]));
      };
      if (way == Way::forward) {
        tiles_.forward(tiles_.tile(stage, stage), send);
      } else {
        tiles_.backward(tiles_.above_diagonal(stage), send);
      }
      for (int row = 0; row < band.count; ++row) sums[row] = rule.result(band.first + row, sums[row]);
    });
  }

  // Turns the vector's sums into results. While an own band is in the cache, `start` may write its sums and
  // `finish` may read its results. A band needs the one before it only for its last tile, so the actors of a
  // pipeline work at the same time.
  template <class Rule>
  Task pass(Way way, float* vector, Rule rule, const StageVisitor* start = nullptr,
            const StageVisitor* finish = nullptr) {
    Mailbox& mailbox = context_->mailbox;
    const auto stage_at = [&](int step) { return way == Way::forward ? step : bands_.swept() - 1 - step; };
    int known = 0;
    for (int step = 0; step < bands_.swept(); ++step) {
      const int stage = stage_at(step);
      if (!bands_.is_own(stage)) continue;
      if (start != nullptr) (*start)(stage);
      for (int earlier = 0; earlier < step; ++earlier) {
        if (earlier >= known) co_await bands_.receive(mailbox, stage_at(earlier), vector);
        subtract_tile<Rule>(stage, stage_at(earlier), vector, vector);
      }
      finish_band(way, stage, vector, rule);
      bands_.send(mailbox, stage, vector);
      if (finish != nullptr) (*finish)(stage);
      known = step + 1;
    }
    for (; known < bands_.swept(); ++known) co_await bands_.receive(mailbox, stage_at(known), vector);
  }

  Context* context_;
  const Rows* rows_;
  Buffer<Tiles::Weights> weights_;
  Tiles tiles_;
  const Bands& bands_ = tiles_.bands();
  Buffer<float> diagonal_;
};

}  // namespace

std::unique_ptr<EisenstatOperator> eisenstat_on_tiles(Context& context, Rows& rows) {
  return std::make_unique<EisenstatOnTiles>(context, rows);
}

}  // namespace gabp::nodes
