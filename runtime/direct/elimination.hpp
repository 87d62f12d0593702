#pragma once

#include "nodes/junction/pivoting.hpp"
#include "runtime/direct/factorization.hpp"
#include "runtime/direct/ladder.hpp"
#include "runtime/inverse/inverse.hpp"
#include "runtime/inverse/refinement.hpp"

namespace gabp::runtime {

/// The exact solver of one system, of any shape and rank. A square matrix is factored as it is. Least
/// squares, least norm and ridge go through a symmetric augmented matrix, and so does a singular matrix that
/// is not symmetric. Every member may throw `FactorTooLarge`, or `Abandoned`.
class Elimination final : public Inverse {
 public:
  explicit Elimination(Deployment& deployment) : context_{deployment} {}

  /// Has a new factor keep its messages from the start, which makes the first change cheap too.
  void expect_changes() { expect_changes_ = true; }
  /// The same for a model that has just gained so many variables.
  void expect_growth(Index count) {
    expect_changes_ = true;
    context_.newest = count;
  }
  /// Gives up the factor, and all that its pattern has decided.
  void clear();

  /// Neither this nor `edit` eliminates anything yet.
  void load(const System& system) override;
  void outdate() override { system_ = nullptr; }
  [[nodiscard]] bool loaded() const override { return system_ != nullptr && factor_; }
  [[nodiscard]] bool takes_edits() const override;
  void edit(std::span<const Place> places) override;

  /// Orders the variables, unless that has been done. A new order may throw `FactorTooDear`.
  void order_within(Worth worth) { factor_->order_within(worth); }
  /// Brings the factor up to date; the members below do so too.
  void prepare();

  /// One pass serves for any reduction if the factor is regular. A transposed one is never refined.
  Solution apply(std::span<const double> b, const Effort& effort = {}) override;
  Solution improve(Iterate iterate, Report& report) override;
  /// The answer of least squares, and among those of least norm, refined as far as that helps. Always finite.
  Solution solve(std::span<const double> given);
  /// For a square system that is not singular: the change in x that removes these rows of the residual, with
  /// no refinement. It is left zero wherever that leaves less residual than about `negligible` in a row.
  SparseVector propagate(SparseVector residual, double negligible) {
    return factor_->apply(std::move(residual), negligible);
  }

  std::optional<FactorFacts> factor_facts() override;
  void check_rank() override;
  /// That of A; none with a ridge.
  [[nodiscard]] std::optional<std::int64_t> rank();
  [[nodiscard]] bool singular();
  /// Like `prepare`, for a factor that must do without refinement. It may turn out to be singular.
  void prepare_inverse();
  /// The same for a symmetric factor, of a matrix that is symmetric to rounding.
  void prepare_symmetric();

  // The members from here on come after either of those.

  /// Of a square, symmetric A. None if its rank is in doubt.
  std::optional<Inertia> inertia();
  /// The error of one pass, and so of the inverse, beside its largest entries in the factor's units.
  double inverse_error();

  // These need a system that is not singular. Their inverse is that of A or, for least squares, that of
  // A'A + ridge I.

  std::vector<double> inverse_entries(std::vector<Place> wanted);
  /// The wanted values of one solve after another. Prepare again before trusting them, as they may have shown
  /// that edits have made A singular.
  std::vector<double> solve_sparse(std::span<const SparseSolve> solves);
  /// Whether the entries take less work than the solves, together with what has been `spent` on earlier ones.
  /// If not, the solves are added to that.
  bool prefers_inversion(std::span<const SparseSolve> solves, std::vector<Place> wanted, double& spent);
  /// So many samples from the `first` on, side by side, whose covariance is the inverse. It must be definite.
  Vector sample(std::uint64_t seed, int first, int width);
  /// Of a square A: the logarithm of its magnitude, and its sign.
  std::pair<double, int> log_determinant();

  /// For an answer with this error: whether iterations should try.
  bool wants_second_opinion(double error) {
    return error >= 1 && singular() && climb(Symptom::doubtful_rank);
  }

  /// The rungs of the ladder that the present values have needed.
  [[nodiscard]] const std::vector<Rung>& climbed() const { return climbed_; }
  [[nodiscard]] const Factorization& factor() const { return *factor_; }
  void describe(Report& report) override;
  void collect_traffic(Report& report) override;

 private:
  /// Reweighting shrinks the identity block by this squared. Its pivots then fail the threshold.
  static constexpr double reweighting = 0x1p10;

  /// A null vector grows by 1e15 or so in a pass, but it may be spread thin, and a probe may have little of
  /// it.
  static constexpr double suspect_growth = 1e9;

  /// How far the present factor has been examined for a null space.
  enum class Checked { nothing, pivots, rank, doubtful_rank };

  [[nodiscard]] bool augmented() const { return factor_->recipe().setup().form() == v1::FORM_AUGMENTED; }
  [[nodiscard]] bool unchecked() const { return context_.deployment.options().unchecked_lu; }
  [[nodiscard]] bool least_norm() const { return system_->least_norm(); }
  /// The size of the augmented matrix's first block, or of a plain matrix.
  [[nodiscard]] Index unknowns() const { return shortened_ ? shortened_->columns() : system_->columns(); }
  /// What the augmented matrix's entries of A have been multiplied by.
  [[nodiscard]] double unit_of_factor() const { return augmented() ? unit_ : 1; }
  [[nodiscard]] Matrix square_matrix(bool plain) const;
  void take_new_variables();
  void calm(const Matrix& square, Scales& scales, const v1::Setup& setup) const;
  /// Without scales, it finds them by a matching.
  void install(const v1::Recipe& recipe, std::optional<Scales> scales = {});
  void begin_ladder(bool inherited_scales);
  /// Each says whether the factor has changed.
  bool climb(Symptom symptom);
  bool step_onto(Rung rung);
  bool mend_pivots();
  [[nodiscard]] bool reweighted() const { return augmented() && !ladder_.is_open(Rung::reweight); }
  /// `order` is that of the columns or, for the least norm, of the rows.
  void shorten(std::vector<Index> order);
  [[nodiscard]] bool is_null_vector_of_a(const Vector& z) const;
  bool null_space_is_of_a();
  [[nodiscard]] double smallest_pivot() { return factor_->pivots().smallest(); }
  [[nodiscard]] int nullity() {
    return factor_->pivots().null_labels_size() + static_cast<int>(grounded_.size());
  }
  [[nodiscard]] bool has_null_pivots() { return nullity() > 0; }
  [[nodiscard]] bool has_small_pivots() {
    return has_null_pivots() || smallest_pivot() < nodes::suspect_pivot;
  }
  /// A random right-hand side in the first so many rows of the scaled matrix, and one pass's answer to it.
  std::pair<Vector, Vector> probe(Index rows, std::size_t seed);
  bool hides_null_vector();
  /// Of an LU factor.
  bool exactly_singular();
  /// The variable where a null vector is largest that neither a null pivot nor a ground accounts for.
  std::optional<Index> peak_of_further_null_vector();
  /// Says whether there was indeed a null vector; if not, the matrix stays as it was.
  bool ground(Index variable);
  double doubt_of_rank();
  /// In the scaled matrix's own variables. An empty x starts as one pass through the factor.
  Refinement refine_scaled(const Vector& b, Vector& x);
  Refinement solve_scaled(Vector b, Vector& x);
  /// Gives one block of the answer to a right-hand side that is zero outside another, in the user's units.
  Refinement solve_block(std::span<const double> given, bool in_second_block, Vector& x,
                         bool of_second_block);
  Refinement solve_shortened(std::span<const double> b, Vector& x);

  FactorContext context_;
  /// Null unless it is loaded.
  const System* system_ = nullptr;
  /// Brings A's entries near 1 in the augmented matrix.
  double unit_ = 1;
  bool expect_changes_ = false;
  bool needs_symmetry_ = false;
  bool regular_ = false;
  /// The error of the inverse when it was last measured, and the smallest pivot then.
  std::optional<std::pair<double, double>> measured_;
  bool edited_since_measured_ = false;
  Ladder ladder_;
  std::vector<Rung> climbed_;
  Checked checked_ = Checked::nothing;
  /// What stands for A in the augmented matrix, after that rung.
  std::optional<Matrix> shortened_;
  double doubt_of_shortening_ = 0;
  std::vector<Index> grounded_;
  std::optional<Factorization> factor_;
};

}  // namespace gabp::runtime
