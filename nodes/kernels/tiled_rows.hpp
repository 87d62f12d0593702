#pragma once

#include <functional>

#include "nodes/kernels/slices.hpp"
#include "nodes/kernels/tiles.hpp"
#include "nodes/messaging/context.hpp"
#include "nodes/rows/residual.hpp"

namespace gabp::nodes {

/// An actor's rows where no order keeps neighbours near each other, the sweep's passes over them in single
/// precision, and an estimate in double. Vectors have the own rows, and then zeros up to `length()`.
class TiledRows {
 public:
  /// A band's rows, in slices of `lanes`.
  struct Run {
    int first;
    int end;
  };
  using RunVisitor = std::function<void(Run)>;

  /// Leaves the rows without their off-diagonal entries. They and the context must outlive it.
  TiledRows(Context& context, Rows& rows);
  Task settle_variances();
  void restore(Rows& rows) const { tiles_.restore(rows, bands_); }

  [[nodiscard]] int length() const { return static_cast<int>(diagonal_.size()); }
  [[nodiscard]] const float* variances() const { return variances_.data(); }

  /// Zeroes the estimate and the direction.
  void clear();
  /// split = (P + L)^-1 residual, times `scale`.
  Task split_residual(const double* residual, double scale, float* split);
  /// Finds the direction d = (P + U)^-1 P split, and by how much (P + L)^-1 A d falls short of it. While a
  /// band is in the cache, `before` may write its part of `split`, and `after` may read its results.
  Task multiply(const float* split, RunVisitor before, RunVisitor after);
  [[nodiscard]] const float* direction() const { return &direction_[bands_.origin()]; }
  [[nodiscard]] const float* shortfall() const { return &shortfall_[bands_.origin()]; }

  [[nodiscard]] const double* estimate() const { return &estimate_[bands_.origin()]; }
  /// Adds (correction + step * direction) / scale.
  void add_to_estimate(const float* correction, double step, double scale);
  Task find_residual(const double* b, double* residual, Norms& norms);

 private:
  enum class Way { forward, backward };
  using TurnVisitor = std::function<void(int turn)>;

  template <class Rule>
  Task pass(Way way, float* vector, Rule rule, TurnVisitor start, TurnVisitor finish);
  template <class Rule>
  void subtract_tile(int turn, int other, float* vector, const float* source) const;
  template <class Rule>
  void finish_band(Way way, int turn, float* vector, Rule rule) const;
  void start_direction(Run run, const float* split);
  void start_shortfall(Run run, const float* split);
  [[nodiscard]] int first_row(int turn) const { return bands_[turn].first - bands_.origin(); }
  [[nodiscard]] Run run_of(int turn) const {
    return {first_row(turn) / lanes, (first_row(turn) + bands_[turn].count + lanes - 1) / lanes};
  }

  Context* context_;
  const Rows* rows_;
  Bands bands_;
  Tiles tiles_;
  Buffer<float> diagonal_;
  Buffer<float> variances_;
  // These have every place of the bands. Other actors' are written before they are read.
  Buffer<float> direction_;
  Buffer<float> shortfall_;
  Buffer<double> estimate_;
};

}  // namespace gabp::nodes
