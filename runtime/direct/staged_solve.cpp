#include "runtime/direct/staged_solve.hpp"

#include "nodes/support/width.hpp"

namespace gabp::runtime {

StagedSolve::StagedSolve(const Pattern& pattern, const JunctionTree& tree) {
  const BlockTriangularForm& form = *tree.form;
  const auto add_entry = [&](Index column, Index entry) {
    columns_.push_back(tree.label_of[column]);
    entries_.push_back(entry);
  };
  std::vector<std::size_t> last_stage(tree.size(), 0);
  Index place = 0;
  for (const auto [end, triangular] : form.stages) {
    Stage& stage = stages_.emplace_back(Stage{rows_.size(), 0, {}, {}});
    for (; place < end; ++place) {
      const Index row = form.order[place];
      pattern.for_each_in_row(row, [&](Index column, Index entry) {
        if (!form.within_block(row, column)) add_entry(column, entry);
      });
      if (triangular) {
        add_entry(row, pattern.find(row, row));
      } else {
        stage.labels.push_back(tree.label_of[row]);
        const int clique = tree.clique_of[row];
        if (std::exchange(last_stage[clique], stages_.size()) != stages_.size())
          stage.cliques.push_back(clique);
      }
      if (std::ssize(columns_) > rows_.back().end)
        rows_.push_back({tree.label_of[row], static_cast<Index>(columns_.size())});
    }
    stage.end = rows_.size();
  }
}

void StagedSolve::load(const double* values) {
  values_.resize(entries_.size());
  std::ranges::transform(entries_, values_.begin(), [values](Index entry) { return values[entry]; });
  for (const Stage& stage : stages_) {
    for (std::size_t k = stage.first; stage.labels.empty() && k < stage.end; ++k) {
      double& diagonal = values_[rows_[k].end - 1];
      diagonal = 1 / diagonal;
    }
  }
}

template <class Width>
void StagedSolve::subtract_known(const Stage& stage, double* values, Width width) const {
  const bool triangular = stage.labels.empty();
  for (std::size_t k = stage.first; k < stage.end; ++k) {
    const Index end = rows_[k].end - static_cast<int>(triangular);
    for (std::size_t side = 0; side < width; ++side) {
      double sum = values[rows_[k].label * width + side];
      for (Index entry = rows_[k - 1].end; entry < end; ++entry)
        sum -= values_[entry] * values[columns_[entry] * width + side];
      values[rows_[k].label * width + side] = triangular ? sum * values_[end] : sum;
    }
  }
}

template <class Width>
void StagedSolve::subtract_known_transposed(const Stage& stage, double* values, Width width) const {
  const bool triangular = stage.labels.empty();
  for (std::size_t k = stage.end; k-- > stage.first;) {
    const Index end = rows_[k].end - static_cast<int>(triangular);
    for (std::size_t side = 0; side < width; ++side) {
      const double mean = values[rows_[k].label * width + side] *= triangular ? values_[end] : 1;
      for (Index entry = rows_[k - 1].end; entry < end; ++entry)
        values[columns_[entry] * width + side] -= values_[entry] * mean;
    }
  }
}

void StagedSolve::solve(CliqueJob& job, v1::Substitute terms) const {
  const std::size_t width = terms.width();
  double* values = job.potentials(terms.width());
  const auto solve_block = [&](const Stage& stage) {
    if (stage.labels.empty()) return;
    // A clique may hold variables of other stages too, but no entry joins them to these.
    terms.mutable_cliques()->Assign(stage.cliques.begin(), stage.cliques.end());
    job.substitute(terms);
    const double* means = job.means();
    for (const std::size_t label : stage.labels) {
      for (std::size_t side = 0; side < width; ++side)
        values[label * width + side] = means[label * width + side];
    }
  };
  terms.set_sparse(true);
  nodes::with_width(width, [&](auto stride) {
    for (auto stage = stages_.begin(); !terms.transposed() && stage != stages_.end(); ++stage) {
      subtract_known(*stage, values, stride);
      solve_block(*stage);
    }
    for (auto stage = stages_.rbegin(); terms.transposed() && stage != stages_.rend(); ++stage) {
      solve_block(*stage);
      subtract_known_transposed(*stage, values, stride);
    }
  });
}

}  // namespace gabp::runtime
