#pragma once

#include <optional>
#include <span>
#include <vector>

#include "runtime/system/system.hpp"

namespace gabp::runtime {

using Vector = nodes::Buffer<double>;

/// A defect for the nodes to remove, and the norms at which they may stop.
struct Goal {
  std::span<const double> values;
  double norm = 0;
  double row_scaled_norm = 0;
  double target = 0;
  double row_scaled_target = 0;
  /// What progress is measured against.
  double reference_norm = 0;
};

/// The judge of every answer: the residual of the user's own system, recomputed in double precision. For
/// least squares it is the gradient A'(b - A x) - ridge x, times the matrix's unit so that it cannot
/// overflow.
class Defect {
 public:
  Defect(Engine& engine, double tolerance) : engine_{&engine}, tolerance_{tolerance} {}

  /// Takes the measure of a new b, or a new system, and evaluates x = 0. Says whether b is finite. The user's
  /// b may have had a further part that no x can fit, of this norm.
  bool aim_at(const System& system, std::span<const double> b, double unfittable);
  void evaluate(const System& system, std::span<const double> b, std::span<const double> x);
  /// Evaluates again only these rows of a plain system, which must be all that have changed or are new.
  void refresh(const System& system, std::span<const double> b, std::span<const double> x,
               std::span<const Index> rows);

  /// Of a streamed system only the sums are kept, once `evaluate` has run or the values have been taken.
  [[nodiscard]] std::span<const double> values() const { return values_; }
  /// For least squares: those of x = 0.
  [[nodiscard]] std::span<const double> first_gradient() const { return first_gradient_; }
  Vector take_values() { return std::exchange(values_, {}); }
  /// False if the last evaluation was cut short, so that all here is of an earlier x.
  [[nodiscard]] bool judged() const { return judged_; }

  /// The norms of `values()`, plain and row-scaled, and those that pass.
  [[nodiscard]] double norm() const { return std::sqrt(total_.defect) / scale_; }
  [[nodiscard]] double row_scaled_norm() const {
    return std::sqrt(total_.row_scaled_defect) / weighted_scale_;
  }
  [[nodiscard]] double reference_norm() const { return std::sqrt(total_.reference) / scale_; }
  [[nodiscard]] double target() const { return aim_ * reference_norm(); }
  [[nodiscard]] double row_scaled_target() const { return row_scaled_allowance() / weighted_scale_; }

  [[nodiscard]] Goal goal() const {
    return {values_, norm(), row_scaled_norm(), target(), row_scaled_target(), reference_norm()};
  }
  [[nodiscard]] double tolerance() const { return tolerance_; }
  /// For the next `aim_at`.
  void set_tolerance(double tolerance) { tolerance_ = tolerance; }
  /// The norm that errors are estimated from: row-scaled if the rows differ, and never below its own
  /// rounding.
  [[nodiscard]] double uncertain_norm() const;
  [[nodiscard]] double largest_value() const { return total_.largest_value; }
  /// Varah's bound on the largest error of x. It is infinite unless every row is strictly dominant.
  [[nodiscard]] double error_bound() const { return total_.error_bound; }

  /// Both count the part of b that no x can fit.
  [[nodiscard]] double relative() const;
  [[nodiscard]] double misfit() const { return misfit_.value_or(relative()); }
  /// Whether that part leaves room within the tolerance. The members below judge only the rest of b.
  [[nodiscard]] bool consistent() const { return consistent_; }
  /// At most 1 if the answer passes; infinite if it is not finite.
  [[nodiscard]] double distance() const;
  [[nodiscard]] bool satisfied() const { return distance() <= 1; }
  /// Whether what remains is no more than the rounding error of computing it.
  [[nodiscard]] bool at_rounding_level() const;
  /// The same of the plain norm alone. The largest rows' rounding then spoils any correction for the others.
  [[nodiscard]] bool noisy() const;
  /// False once changes have moved b too far from the size that `aim_at` measured.
  [[nodiscard]] bool in_range() const { return total_.reference > 1e-60 && total_.reference < 1e60; }

 private:
  /// Scaled sums of squares. They are kept by block, so that a local change costs little and cancels nothing.
  struct Sums {
    double defect = 0;
    double row_scaled_defect = 0;
    double reference = 0;
    double row_scaled_reference = 0;
    double terms = 0;
    double row_scaled_terms = 0;
    /// These two are maxima.
    double largest_value = 0;
    double error_bound = HUGE_VAL;

    static Sums total_of(std::span<const Sums> parts);
  };

  void add_row(Sums& sums, double residual, double terms, double reference, std::span<const double> weights,
               Index row) const;
  template <class RowValue>
  void sum_block(const System& system, std::span<const double> reference, Index block, RowValue row_value,
                 const double* inverse_margins = nullptr);
  void sum_plain_block(const System& system, std::span<const double> b, std::span<const double> x,
                       Index block);
  void evaluate_gradient(const System& system, std::span<const double> b, std::span<const double> x);
  void evaluate_on_shards(const System& system, std::span<const double> b, std::span<const double> x);
  void add_up_group(std::size_t group);
  void add_up_blocks();
  [[nodiscard]] double row_scaled_allowance() const;

  Engine* engine_;
  double tolerance_;
  /// The tolerance that is left for the rest of b.
  double aim_ = tolerance_;
  double unfittable_ = 0;
  bool consistent_ = true;
  bool judged_ = true;
  /// Only for least squares.
  std::optional<double> misfit_;
  double scale_ = 1;
  double weighted_scale_ = 1;
  Vector values_;
  Vector first_gradient_;
  std::vector<Sums> blocks_;
  std::vector<Sums> groups_of_blocks_;
  Sums total_;
};

/// The largest magnitude, or NaN if there is one.
double largest_in(std::span<const double> values);
/// The Euclidean norm, with no overflow. The weights may be empty.
double norm_of(std::span<const double> values, std::span<const double> weights = {});

}  // namespace gabp::runtime
