#pragma once

#include "runtime/cluster/deployment.hpp"
#include "runtime/direct/sparse_passes.hpp"
#include "runtime/direct/staged_solve.hpp"

namespace gabp::runtime {

/// What elimination runs on, and within.
struct FactorContext {
  Deployment& deployment;
  /// What its actors have encoded since this was last taken.
  nodes::Traffic traffic{};
  /// If the model grows, the variables that it has gained last. The next ones are likely to join these.
  Index newest = 0;
};

/// The factor of one scaled square matrix, on actors. It follows changes to the matrix with as little work as
/// they allow, and is built again on the others when a worker is lost. Every member may throw
/// `FactorTooLarge`.
class Factorization {
 public:
  /// With `expect_changes` the cliques keep their messages from the start; otherwise from the first change.
  /// With `may_split`, only the blocks of a reducible matrix are factored.
  Factorization(FactorContext& context, ScaledMatrix a, v1::Recipe recipe, bool expect_changes,
                bool may_split);

  [[nodiscard]] const ScaledMatrix& matrix() const { return *a_; }
  [[nodiscard]] const v1::Recipe& recipe() const { return recipe_; }
  [[nodiscard]] int actors() const { return job_ ? job_->actors() : 0; }
  [[nodiscard]] std::int64_t bytes() const { return pivots_.factor_bytes(); }
  /// Of both triangles, if it has two.
  [[nodiscard]] Fill fill() const { return tree_->fill().times(a_->symmetric() ? 1 : 2); }
  /// The variables in the cliques that were eliminated last, and how often the whole matrix has been ordered.
  [[nodiscard]] std::int64_t eliminated_variables() const { return eliminated_variables_; }
  [[nodiscard]] int orderings() const { return orderings_; }
  /// How often actors have been started, and told all of their cliques.
  [[nodiscard]] int launches() const { return launches_; }
  [[nodiscard]] Index simplicial_variables() const;
  /// Of the block triangular form; 1 if the matrix is factored whole.
  [[nodiscard]] std::size_t stages() const { return tree_->form ? tree_->form->stages.size() : 1; }

  /// Orders the variables, unless that has been done, and starts no actor. May throw `FactorTooDear`.
  void order_within(Worth worth);
  /// The variables from `first` up to `end`, counted from `first`, in the order of their elimination.
  std::vector<Index> order_of(Index first, Index end);

  /// Appends a variable with no entries for each of these scales.
  void grow(std::span<const double> scales);
  /// An entry of the matrix as it was given.
  void set(Index equation, Index unknown, double value);
  /// The same unknowns and order of equations, with any values and pattern. Without scales it keeps its own.
  void load(const Matrix& a, std::optional<Scales> scales, v1::Recipe recipe);
  /// Single changes and entries of the inverse need a factor of the whole matrix, even if it is reducible.
  void stop_splitting();
  /// Makes these places part of the pattern.
  void include(std::span<const std::pair<Index, Index>> places);

  /// Brings the factor up to date. Its null pivots are named by variable.
  const v1::Pivots& pivots();
  /// With the scaled matrix, in place.
  void substitute(v1::Substitute::Pass pass, std::span<double> values);
  /// With the matrix as it was given, or its transpose, for `width` right-hand sides that lie side by side.
  void apply(std::span<const double> b, std::span<double> x, int width, bool transposed);
  /// That of a few equations' values. Means stop where they would mend less than `negligible` of any
  /// equation.
  SparseVector apply(SparseVector b, double negligible);
  std::vector<double> inverse_entries(std::span<const std::pair<Index, Index>> wanted);
  /// As in `SparsePasses`.
  std::vector<double> solve_sparse(std::span<const SparseSolve> solves, double unit);
  double work_of(std::span<const SparseSolve> solves, double limit);
  /// Of finding so many entries of the inverse that lie on the pattern.
  [[nodiscard]] double work_of_inversion(std::size_t entries) const;
  /// Of the new factor that these entries of the scaled matrix's inverse need, if the pattern lacks any.
  double work_of_including(std::span<const std::pair<Index, Index>> wanted);
  /// The place of an equation's pivot in the order of elimination.
  [[nodiscard]] Index place_of(Index equation) const {
    return tree_->place_of[a_->pattern().row_of(equation)];
  }
  /// So many samples from the `first` on, side by side, whose precision is the matrix as it was given.
  void sample(std::uint64_t seed, int first, int width, std::span<double> x);
  v1::Pivots determinant();

 private:
  void note(const ScaledMatrix::Change& change);
  void drop_tree();
  void reorder_top();
  [[nodiscard]] Budget budget(Worth worth = {});
  void update_tree(Worth worth = {});
  void eliminate();
  void factorize();
  template <class Move>
  void for_each_value(bool of_equations, std::size_t width, Move move) const;
  /// Returns the means of the job's potentials.
  const double* solve_in_job(const v1::Substitute& terms);
  void give_means(const double* means, int width, bool transposed, std::span<double> x) const;
  [[nodiscard]] double total_memory();
  /// Runs the work on a job whose factor is up to date, again and again if workers are lost.
  void with_factor(const std::function<void()>& work);

  FactorContext* context_;
  /// An ordering that is abandoned keeps this, and leaves a copy.
  std::shared_ptr<ScaledMatrix> a_;
  v1::Recipe recipe_;
  bool expect_changes_;
  bool may_split_;
  std::optional<JunctionTree> tree_;
  /// Only for a tree with a block triangular form. It lasts as long as the job.
  std::optional<StagedSolve> stages_;
  std::optional<CliqueJob> job_;
  v1::Pivots pivots_;
  /// The cliques to eliminate again, and the ends of the edges that the tree does not allow for.
  CliqueSet changed_;
  std::vector<Index> newly_joined_;
  CliqueSet passed_;
  /// Whether all values have changed, and whether any entry is new to the cliques.
  bool changed_everywhere_ = false;
  bool has_new_entries_ = false;
  bool current_ = false;
  /// Of the rows' scales; 0 until it is needed.
  double least_scale_ = 0;
  double fresh_work_ = 0;
  std::int64_t eliminated_variables_ = 0;
  /// Times that all values have changed, and one more.
  double factorizations_ = 1;
  int orderings_ = 0;
  int launches_ = 0;
};

}  // namespace gabp::runtime
