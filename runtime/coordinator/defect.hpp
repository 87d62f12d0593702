#pragma once

#include <span>
#include <vector>

#include "runtime/analysis/system.hpp"

namespace gabp::runtime {

using Vector = nodes::Buffer<double>;

/// The judge of every answer: the residual of the user's own system, recomputed in double precision. For
/// least squares it is the gradient A'(b - A x) - ridge x, times the matrix's unit so that it cannot
/// overflow.
class Defect {
 public:
  Defect(Engine& engine, double tolerance) : engine_{&engine}, tolerance_{tolerance} {}

  /// Takes the measure of a new b, or a new system, and evaluates x = 0. Says whether b is finite.
  bool aim_at(const System& system, std::span<const double> b);
  void evaluate(const System& system, std::span<const double> b, std::span<const double> x);
  /// Evaluates again only these rows of a plain system, which must be all that have changed.
  void refresh(const System& system, std::span<const double> b, std::span<const double> x,
               std::span<const Index> rows);

  [[nodiscard]] std::span<const double> values() const { return values_; }

  /// The norms of `values()`, plain and row-scaled, and those that pass.
  [[nodiscard]] double norm() const { return std::sqrt(total_.defect) / scale_; }
  [[nodiscard]] double row_scaled_norm() const {
    return std::sqrt(total_.row_scaled_defect) / weighted_scale_;
  }
  [[nodiscard]] double reference_norm() const { return std::sqrt(total_.reference) / scale_; }
  [[nodiscard]] double target() const { return tolerance_ * reference_norm(); }
  [[nodiscard]] double row_scaled_target() const { return row_scaled_allowance() / weighted_scale_; }

  [[nodiscard]] double relative() const;
  /// At most 1 if the answer passes; infinite if it is not finite.
  [[nodiscard]] double distance() const;
  [[nodiscard]] bool satisfied() const { return distance() <= 1; }
  /// Whether what remains is no more than the rounding error of computing it.
  [[nodiscard]] bool at_rounding_level() const;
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
  };

  template <class RowValue>
  void sum_block(const System& system, std::span<const double> reference, Index block, RowValue row_value);
  void sum_plain_block(const System& system, std::span<const double> b, std::span<const double> x,
                       Index block);
  void evaluate_gradient(const System& system, std::span<const double> b, std::span<const double> x);
  void add_up_blocks();
  [[nodiscard]] double row_scaled_allowance() const;

  Engine* engine_;
  double tolerance_;
  double scale_ = 1;
  double weighted_scale_ = 1;
  Vector values_;
  Vector first_gradient_;
  std::vector<Sums> blocks_;
  Sums total_;
};

}  // namespace gabp::runtime
