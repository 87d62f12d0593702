#pragma once

#include "gabp/v1/junction.pb.h"
#include "nodes/junction/dense_work.hpp"

namespace gabp::nodes {

/// The rules of a front for potentials, which pass up, and for means, which pass down: forward and back
/// substitution. It holds `width` values of each for every label, and those of an actor's cliques add up in
/// place.
class Substitution {
 public:
  explicit Substitution(DenseWork& work) : work_{&work} {}

  /// Makes the potentials zero, and perhaps the means too.
  void start(int labels, int width, bool zero_means);
  /// For when all values are zero already. Says whether they are enough.
  bool start_again(int labels, int width);
  [[nodiscard]] int width() const { return width_; }
  double* potentials_of(int label) { return potentials_.data() + static_cast<std::size_t>(label) * width_; }
  double* means_of(int label) { return means_.data() + static_cast<std::size_t>(label) * width_; }

  /// With `shared`, other actors are likely to be waiting for this front, and their threads may help.
  void pass_up(Front& front, const v1::Substitute& terms, bool shared);
  void pass_down(Front& front, const v1::Substitute& terms, bool shared);
  /// After `pass_up` with random potentials of size 1: makes a pivot null if it is no larger than the
  /// rounding error of the combination of entries that it stands for.
  void find_null_pivots(Front& front, double rounding);

 private:
  Dense local_values(const Front& front);
  void gather(const Buffer<double>& source, const Buffer<int>& labels, Dense x, int first, int end) const;
  void scatter(Dense x, int end, const Buffer<int>& labels, Buffer<double>& target) const;
  void subtract_product(Dense y, Dense a, blas::Use use, Dense x, bool shared);
  void divide_by_lower(Front& front, blas::Use use, Dense x, bool shared);

  DenseWork* work_;
  int width_ = 0;
  Buffer<double> potentials_;
  Buffer<double> means_;
  /// The values of one front, a column for each right-hand side.
  Buffer<double> local_;
};

/// The labels of a front's or a message's potentials, and of its means. They trade places for the transpose.
template <class Labelled>
const Buffer<int>& potential_labels(const Labelled& block, const v1::Substitute& terms) {
  return terms.transposed() ? block.column_labels() : block.rows;
}
template <class Labelled>
const Buffer<int>& mean_labels(const Labelled& block, const v1::Substitute& terms) {
  return terms.transposed() ? block.rows : block.column_labels();
}

}  // namespace gabp::nodes
