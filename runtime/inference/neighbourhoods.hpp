#pragma once

#include "runtime/engine/watch.hpp"
#include "runtime/residual/defect.hpp"

namespace gabp::runtime {

/// Splits each variable of a Gaussian into two independent parts: one that is made of the noise near it,
/// whose variance is found exactly, and a remainder. Only that need be sampled, which is Rao and Blackwell's
/// way to cut the error. The near part comes from a few steps of CG on the variable's own column of the
/// identity.
class Neighbourhoods {
 public:
  /// For a symmetric matrix with a positive diagonal. Throws `Abandoned` if the watch calls time.
  Neighbourhoods(const RowSource& a, Engine& engine, const Watch& watch);

  /// Both are in units where the diagonal is 1.
  [[nodiscard]] double near_variance(Index row) const { return near_variances_[row]; }
  [[nodiscard]] Vector remainder_of(Vector sample) const;
  /// The root of the diagonal.
  [[nodiscard]] double scale(Index row) const { return scales_[row]; }

  /// The most steps, which is how many edges a neighbourhood reaches.
  static constexpr int radius = 6;

 private:
  Engine* engine_;
  Vector scales_;
  /// E: the scaled matrix without its diagonal.
  detail::MatrixStorage couplings_;
  /// For each power of E that any row uses, each row's coefficient.
  std::vector<Vector> coefficients_;
  Vector near_variances_;
};

}  // namespace gabp::runtime
