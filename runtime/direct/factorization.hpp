#pragma once

#include "runtime/coordinator/deployment.hpp"
#include "runtime/direct/clique_job.hpp"

namespace gabp::runtime {

/// What elimination runs on, and within.
struct Workplace {
  Deployment& deployment;
  const Watch& watch;
  const Options& options;
  /// What its actors have encoded since this was last taken.
  nodes::Traffic traffic{};
  /// As in `Budget`, for the next ordering only.
  double worth = HUGE_VAL;
};

/// The factor of one scaled square matrix, on actors. It follows changes to the matrix with as little work as
/// they allow, and is built again on the others when a worker is lost. Every member may throw
/// `FactorTooLarge`.
class Factorization {
 public:
  /// With `expect_changes` the cliques keep their messages from the start; otherwise from the first change.
  Factorization(Workplace& workplace, ScaledMatrix a, v1::Recipe recipe, bool expect_changes);

  [[nodiscard]] const ScaledMatrix& matrix() const { return *a_; }
  [[nodiscard]] const v1::Recipe& recipe() const { return recipe_; }
  [[nodiscard]] int actors() const { return job_ ? job_->actors() : 0; }
  [[nodiscard]] std::int64_t bytes() const { return pivots_.factor_bytes(); }
  /// The variables in the cliques that were eliminated last, and how often the whole matrix has been ordered.
  [[nodiscard]] std::int64_t eliminated_variables() const { return eliminated_variables_; }
  [[nodiscard]] int orderings() const { return orderings_; }

  /// An entry of the matrix as it was given.
  void set(Index equation, Index unknown, double value);
  /// The same unknowns and order of equations, with any values and pattern.
  void replace(ScaledMatrix a, v1::Recipe recipe);
  /// Makes these places part of the pattern.
  void include(std::span<const std::pair<Index, Index>> places);

  /// Brings the factor up to date. Its null pivots are named by variable.
  const v1::Pivots& pivots();
  /// As `CliqueJob` has them.
  void substitute(const v1::Substitute& terms, std::span<double> values);
  std::vector<double> inverse_entries(std::span<const std::pair<Index, Index>> wanted);
  v1::Pivots determinant();

 private:
  void note_change(Index row, Index column, bool is_new);
  void update_tree();
  void factorize();
  [[nodiscard]] double total_memory();
  /// Runs the work on a job whose factor is up to date, again and again if workers are lost.
  void with_factor(const std::function<void()>& work);

  Workplace* workplace_;
  /// An ordering that is abandoned keeps this, and leaves a copy.
  std::shared_ptr<ScaledMatrix> a_;
  v1::Recipe recipe_;
  bool expect_changes_;
  std::optional<JunctionTree> tree_;
  std::optional<CliqueJob> job_;
  v1::Pivots pivots_;
  /// The cliques to eliminate again, and the ends of the edges that the tree does not allow for.
  std::vector<bool> changed_;
  std::vector<Index> newly_joined_;
  bool current_ = false;
  double fresh_operations_ = 0;
  std::int64_t eliminated_variables_ = 0;
  int orderings_ = 0;
};

}  // namespace gabp::runtime
