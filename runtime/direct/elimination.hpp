#pragma once

#include "runtime/direct/refinement.hpp"

namespace gabp::runtime {

/// An answer, and an estimate of its largest error beside its largest value.
struct Solution {
  nodes::Buffer<double> x;
  double error = 1;
};

/// The exact solver of one system, of any shape and rank. A square matrix is factored as it is. Least
/// squares, least norm and ridge go through a symmetric augmented matrix, and so does a singular matrix that
/// is not symmetric. Every member may throw `FactorTooLarge`, or `Abandoned`.
class Elimination {
 public:
  Elimination(Deployment& deployment, const Watch& watch, const Options& options)
      : workplace_{deployment, watch, options} {}

  /// Takes a system with no pending changes. What the pattern alone decides is kept from the one before.
  void follow(const System& system, bool expect_changes);
  /// Whether single entries can be changed, given whether the changes so far are symmetric.
  [[nodiscard]] bool takes_entries(bool symmetric) const {
    return !augmented() && (symmetric || !factor_->matrix().symmetric);
  }
  void set(Index row, Index column, double value);
  /// Brings the factor up to date; the members below do so too.
  void prepare();
  /// The same, but a first ordering throws `FactorTooDear` beyond so many operations.
  void prepare_within(double operations) {
    workplace_.worth = operations;
    prepare();
    workplace_.worth = HUGE_VAL;
  }

  /// The refined answer to each: of least squares, and among those of least norm. Always finite.
  std::vector<Solution> solve(std::span<const std::span<const double>> right_sides);
  /// For a regular square system: the change in x that removes these rows of the residual, with no
  /// refinement. It is left zero wherever that leaves less residual than about `negligible` in a row.
  nodes::Buffer<double> propagate(std::span<const Index> rows, std::span<const double> residual,
                                  double negligible);

  /// That of A; none with a ridge.
  [[nodiscard]] std::optional<std::int64_t> rank();
  [[nodiscard]] bool singular();
  [[nodiscard]] double smallest_pivot() { return factor_->pivots().smallest(); }
  /// Like `prepare`, for a factor that must do without refinement. It may turn out to be singular.
  void prepare_inverse();
  /// Of the inverse of A or, for least squares, of A'A + ridge I. After `prepare_inverse`, and only if
  /// the system is not singular.
  std::vector<double> inverse_entries(std::vector<std::pair<Index, Index>> wanted);
  /// Of a square A that is not singular: the logarithm of its magnitude, and its sign.
  std::pair<double, int> log_determinant();

  [[nodiscard]] const Factorization& factor() const { return *factor_; }
  nodes::Traffic take_traffic() { return std::exchange(workplace_.traffic, {}); }

 private:
  /// How far the present factor has been examined for a null space.
  enum class Checked { nothing, pivots, rank, doubtful_rank };

  [[nodiscard]] bool augmented() const { return factor_->recipe().setup().form() == v1::FORM_AUGMENTED; }
  [[nodiscard]] bool least_norm() const { return a_->rows() < a_->columns() && ridge_ == 0; }
  [[nodiscard]] Matrix square_matrix(bool plain) const;
  void install(const v1::Recipe& recipe, const std::optional<Matching>& known = {});
  void tilt();
  bool null_space_is_of_a();
  [[nodiscard]] bool has_null_pivots() { return !factor_->pivots().null_labels().empty(); }
  bool hides_null_vector();
  void augment();
  void flatten();
  /// Like `prepare`, with a probe that costs a pass over the whole factor.
  void check_rank();
  double doubt_of_rank();
  Refinement solve_scaled(int width, nodes::Buffer<double> b, nodes::Buffer<double>& x);

  Workplace workplace_;
  std::optional<MatrixSource> a_;
  double ridge_ = 0;
  /// Brings A's entries near 1 in the augmented matrix.
  double unit_ = 1;
  bool expect_changes_ = false;
  bool tilted_ = false;
  bool flattened_ = false;
  Checked checked_ = Checked::nothing;
  std::optional<Factorization> factor_;
};

}  // namespace gabp::runtime
