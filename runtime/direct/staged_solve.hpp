#pragma once

#include "runtime/direct/clique_job.hpp"

namespace gabp::runtime {

/// Solves with a matrix in block triangular form, stage by stage: the actors solve with the blocks, and the
/// entries between those are applied here.
class StagedSolve {
 public:
  /// For a tree that has such a form.
  StagedSolve(const Pattern& pattern, const JunctionTree& tree);

  /// Takes the scaled matrix's values.
  void load(const double* values);
  /// Turns the job's potentials into the means, in place.
  void solve(CliqueJob& job, v1::Substitute terms) const;

 private:
  struct Stage {
    /// In `rows_`, which has all rows of a triangular stage, and of any other those that refer to earlier
    /// ones.
    std::size_t first;
    std::size_t end;
    /// Both are empty for a triangular stage.
    std::vector<int> cliques;
    nodes::Buffer<int> labels;
  };
  struct Row {
    int label;
    /// In `columns_`.
    Index end;
  };

  template <class Width>
  void subtract_known(const Stage& stage, double* values, Width width) const;
  template <class Width>
  void subtract_known_transposed(const Stage& stage, double* values, Width width) const;

  std::vector<Stage> stages_;
  /// After one that only marks the start.
  nodes::Buffer<Row> rows_{{0, 0}};
  /// A triangular stage's row ends with its diagonal, whose value is kept inverted.
  nodes::Buffer<int> columns_;
  nodes::Buffer<Index> entries_;
  nodes::Buffer<double> values_;
};

}  // namespace gabp::runtime
