#pragma once

#include "nodes/kernels/instruction_set.hpp"
#include "nodes/kernels/tiles.hpp"
#include "nodes/messaging/context.hpp"

namespace gabp::nodes {

/// An actor's rows where no order keeps neighbours near each other, and the sweep's passes over them in
/// single precision. A `vector` has every place of `bands()`, and others have the own rows alone.
class TiledRows {
 public:
  enum Direction { forward, backward };

  /// Leaves the rows without their off-diagonal entries. They and the context must outlive it.
  TiledRows(Context& context, Rows& rows);

  /// Passes the precision messages forward, in a vector that it overwrites.
  Task settle_variances(float* vector);
  void restore(Rows& rows) const { tiles_.restore(rows, bands_); }

  [[nodiscard]] const Bands& bands() const { return bands_; }
  /// Both are zero from the last row up to a whole grain.
  [[nodiscard]] const float* diagonal() const { return diagonal_.data(); }
  [[nodiscard]] const float* variances() const { return variances_.data(); }

  /// Solves with P + L, or backward with P + U. `start(band)` writes an own band's right-hand side into the
  /// vector, and `finish(band)` finds the result there while it is still in the cache. A forward pass
  /// subtracts the product of `outer`, if there is one, with the entries that the sweep leaves out.
  template <class Start, class Finish>
  Task solve(Direction direction, float* vector, Start start, Finish finish, const float* outer = nullptr) {
    return pass(
        direction, vector, Means{variances()},
        [=, this](int turn) {
          start(bands_[turn]);
          for (int other = bands_.swept(); outer != nullptr && other < bands_.count(); ++other)
            subtract_tile(turn, other, vector, outer, Means{});
        },
        finish);
  }

  /// b - A x in double precision, given the own rows of the vector x.
  Task find_residual(const double* b, double* x, double* residual) const;

 private:
  /// What a pass sends along an edge, given the sender's result, and how a row's sum becomes its result.
  struct Means {
    const float* variances = nullptr;

    static float message(float entry, float mean) { return entry * mean; }
    [[nodiscard]] float result(std::size_t row, float potential) const { return potential * variances[row]; }
  };
  struct Precisions;

  template <class Rule>
  void subtract_tile(int turn, int other, float* vector, const float* source, Rule /*rule*/) const {
    vectorized([&, sums = vector + bands_[turn].first, results = source + bands_[other].first] {
      tiles_.in_any_order(tiles_.tile(turn, other), [=](Tiles::Entry entry) {
        sums[entry.row] -= Rule::message(entry.value, results[entry.column]);
      });
    });
  }

  template <class Rule>
  void finish_band(Direction direction, int turn, float* vector, Rule rule) const {
    const Band band = bands_[turn];
    vectorized([&, rule, sums = vector + band.first, first = std::size_t(band.first - bands_.origin())] {
      const auto send = [=](Tiles::Entry entry) {
        sums[entry.row] -= Rule::message(entry.value, rule.result(first + entry.column, sums[entry.column]));
      };
      if (direction == forward) {
        tiles_.forward(tiles_.tile(turn, turn), send);
      } else {
        tiles_.backward(tiles_.above_diagonal(turn), send);
      }
      for (int row = 0; row < band.count; ++row) sums[row] = rule.result(first + row, sums[row]);
    });
  }

  /// A band needs the one before it only for its last tile, so actors that take turns work at the same time.
  template <class Rule, class Start, class Finish>
  Task pass(Direction direction, float* vector, Rule rule, Start start, Finish finish) {
    Mailbox& mailbox = context_->mailbox;
    const auto turn_at = [&](int step) { return direction == forward ? step : bands_.swept() - 1 - step; };
    int known = 0;
    for (int step = 0; step < bands_.swept(); ++step) {
      const int turn = turn_at(step);
      if (!bands_.is_own(turn)) continue;
      start(turn);
      for (int earlier = 0; earlier < step; ++earlier) {
        if (earlier >= known) co_await bands_.receive(mailbox, turn_at(earlier), vector);
        subtract_tile(turn, turn_at(earlier), vector, vector, rule);
      }
      finish_band(direction, turn, vector, rule);
      bands_.send(mailbox, turn, vector);
      finish(bands_[turn]);
      known = step + 1;
    }
    for (; known < bands_.swept(); ++known) co_await bands_.receive(mailbox, turn_at(known), vector);
  }

  Context* context_;
  const Rows* rows_;
  Bands bands_;
  Tiles tiles_;
  Buffer<float> diagonal_;
  Buffer<float> variances_;
};

}  // namespace gabp::nodes
