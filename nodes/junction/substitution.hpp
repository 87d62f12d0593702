#pragma once

#include "gabp/v1/junction.pb.h"
#include "nodes/junction/front.hpp"

namespace gabp::nodes {

/// The rules for potentials, which pass up, and for means, which pass down: forward and back substitution.
/// It holds `width` values of each for every label, and those of an actor's cliques add up in place.
class Substitution {
 public:
  void start(int labels, int width);
  [[nodiscard]] int width() const { return width_; }
  double* potentials_of(int label) { return &potentials_[static_cast<std::size_t>(label) * width_]; }
  double* means_of(int label) { return &means_[static_cast<std::size_t>(label) * width_]; }

  void pass_up(Front& front);
  /// After `pass_up` with random potentials of size 1: makes a pivot null if it is no larger than the
  /// rounding error of the combination of entries that it stands for.
  void find_null_pivots(Front& front, double rounding);
  /// Says whether any mean moved.
  bool pass_down(Front& front, const v1::Substitute& terms);

 private:
  Dense gathered(const Buffer<double>& source, const Buffer<int>& labels, int first, int end,
                 double& largest);

  int width_ = 0;
  Buffer<double> potentials_;
  Buffer<double> means_;
  /// The values of one front, a column for each right-hand side.
  Buffer<double> local_;
};

}  // namespace gabp::nodes
