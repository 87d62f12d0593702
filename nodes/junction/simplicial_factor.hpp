#pragma once

#include <cmath>
#include <functional>

#include "gabp/v1/junction.pb.h"
#include "nodes/junction/arrowheads.hpp"

namespace gabp::nodes {

/// The factor of whole subtrees whose columns are too short for dense fronts, kept column by column in flat
/// arrays. Its variables have consecutive labels, and all others that they touch, the boundary, have higher
/// ones. The pivots are fixed in advance, so the pattern is found once and serves any values.
class SimplicialFactor {
 public:
  /// Room that all of an actor's simplicial factors share.
  struct Scratch {
    explicit Scratch(int label_count) : labels{label_count}, places{label_count} {}

    int labels;
    Places places;
    /// The column in hand and its row, by label. They are all zero between uses.
    Buffer<double> column;
    Buffer<double> row;
    /// L D, for a symmetric matrix.
    Buffer<double> unscaled;
  };

  SimplicialFactor() = default;
  /// Finds the pattern. Each of the ascending `pairs` is a variable, counted from 0, that makes a 2 by 2
  /// pivot with the next.
  SimplicialFactor(const Arrowheads& entries, std::span<const int> pairs, Scratch& scratch);

  /// For entries with the same labels as before. Appends the labels of pivots that are nearly zero or make
  /// the factor grow; if there are any, the factor is of no use.
  void factorize(const Arrowheads& entries, Scratch& scratch, v1::Entries& unstable);

  [[nodiscard]] int first() const { return first_; }
  [[nodiscard]] int count() const { return count_; }
  [[nodiscard]] std::span<const int> boundary() const { return boundary_; }
  [[nodiscard]] std::size_t bytes() const {
    return sizeof(double) * (lower_.size() + upper_.size() + diagonal_.size());
  }
  [[nodiscard]] double smallest_pivot() const { return smallest_pivot_; }
  [[nodiscard]] double largest_pivot() const { return largest_pivot_; }
  /// Calls `visit(determinant, first entry)` for each pivot, of 1 by 1 or 2 by 2.
  void for_each_pivot(const std::function<void(double, double)>& visit) const;

  /// What elimination adds to the boundary's entries, its Schur complement, for one place in `boundary`.
  struct Complement {
    double diagonal;
    /// Later places, and the entries there of this one's column and, unless the matrix is symmetric, its row.
    std::span<const int> others;
    const double* column;
    const double* row;
  };
  [[nodiscard]] Complement complement(int place) const {
    const int first = starts_[count_ + place];
    const auto length = static_cast<std::size_t>(starts_[count_ + place + 1] - first);
    return {diagonal_[count_ + place],
            {complement_rows_.data() + (first - starts_[count_]), length},
            lower_.data() + first,
            symmetric_ ? nullptr : upper_.data() + first};
  }

  /// Forward and back substitution. Both arrays have `width` values for every label.
  void pass_up(double* potentials, int width, bool transposed) const;
  /// Makes standard normal potentials into those from which `pass_down` gives samples.
  void divide_by_root_of_diagonal(double* potentials, std::size_t width) const;
  void pass_down(const double* potentials, double* means, int width, bool transposed) const;

 private:
  friend class SimplicialInverse;

  /// The entries of an earlier column from a row down, which update that row's own column.
  struct Update {
    int first;
    int end;
  };
  struct Pair {
    int variable;
    double coupling = 0;
  };
  class Analysis;

  template <bool Symmetric>
  void eliminate(const Arrowheads& entries, Scratch& scratch, v1::Entries& unstable);
  bool take_single(int variable, const double* upper);
  bool take_pair(const Pair& pair, const double* upper);
  bool accept_pivot(double smallest, double largest, double growth);
  [[nodiscard]] double determinant_of(const Pair& pair) const {
    return diagonal_[pair.variable] * diagonal_[pair.variable + 1] - pair.coupling * pair.coupling;
  }
  template <class Width>
  void forward(double* potentials, Width width, bool transposed) const;
  template <class Width>
  void backward(const double* potentials, double* means, Width width, bool transposed) const;

  int first_ = 0;
  int count_ = 0;
  bool symmetric_ = true;
  /// Ascending.
  Buffer<int> boundary_;
  /// The columns of the variables, then those of the complement: where each starts, and its rows' labels. A
  /// variable's rows ascend, and the two columns of a pair have the same ones.
  Buffer<int> starts_;
  Buffer<int> rows_;
  /// The complement's rows again, as places in the boundary.
  Buffer<int> complement_rows_;
  /// L with a unit diagonal and, unless the matrix is symmetric, the rows of U on the same pattern.
  Buffer<double> lower_;
  Buffer<double> upper_;
  Buffer<double> diagonal_;
  /// Of the pivots; 1 in a pair.
  Buffer<double> inverses_;
  Buffer<Pair> pairs_;
  /// For each column.
  Buffer<int> update_starts_;
  Buffer<Update> updates_;
  double smallest_pivot_ = HUGE_VAL;
  double largest_pivot_ = 0;
};

}  // namespace gabp::nodes
