#pragma once

#include "runtime/model/model.hpp"

namespace gabp::runtime {

/// A right-hand side and the best answer to it so far. Both start as zeros.
class Answer {
 public:
  /// One that `borrows` b keeps only a view of it, which is good until the solve ends.
  Answer(Model& model, double tolerance, bool borrows);

  /// Throws `InputError` unless they fit the system.
  void check(std::span<const double> new_b, std::span<const double> guess) const;
  /// An empty guess is zero. Either may be a view of the vector that it replaces. Unless a factor is at
  /// hand, which finds the null space by itself, this looks for constants that no x can fit.
  void start(std::span<const double> new_b, std::span<const double> guess, bool factored);
  /// Takes a new x if it is better or, where it is `trusted` to be nearer the answer, not far worse. Says
  /// whether it did.
  bool adopt(Vector new_x, bool trusted);
  /// Takes a new, finite x whatever its residual.
  void replace(Vector new_x);
  /// One run of the inverse, whose x is taken unless it is worse.
  v1::Outcome improve(Inverse& inverse, Report& report);
  /// Sets an error that was found with residuals in twice the precision.
  void set_refined_error(double found);
  void note_singular(bool singular);
  /// For when x or the system has changed.
  void forget_error();
  /// Judges x anew, once the model has another matrix.
  void reassess();
  /// Gives b and x zeros for the model's new variables.
  void grow();
  [[nodiscard]] std::vector<double> copy_of_x() const;

  /// b, without any constants that no x can fit.
  [[nodiscard]] std::span<const double> fitted_b() const { return fitted_b_.empty() ? given_b : fitted_b_; }
  /// For least squares, this asks whether A'b is zero.
  [[nodiscard]] bool b_is_zero() const { return defect.reference_norm() == 0; }
  /// Whether the residual is within the tolerance, or is as small as any x can make it.
  [[nodiscard]] bool passes() const { return refined || best_fit || defect.satisfied(); }
  /// What `auto` works for, and what needs no warning.
  [[nodiscard]] double acceptable_error() const;
  [[nodiscard]] double unremarkable_error() const;

  [[nodiscard]] Model& model() const { return *model_; }

  /// Empty if it is borrowed.
  Vector b;
  std::span<const double> given_b;
  Vector x;
  Defect defect;
  /// Whether x passed for the system as it was before the pending changes.
  bool solved = false;
  /// False if A was then known to have a null vector. The least norm and a ridge make any answer unique.
  bool unique = true;

  /// As in the report; none until it has been estimated.
  std::optional<double> error;
  /// How far further cycles would still move x, if it came from a run with levels.
  double remaining_steps = HUGE_VAL;
  /// Whether rounding alone keeps the residual above the tolerance, while x is within it.
  bool refined = false;
  /// Whether the equations of a wide system contradict each other, and x fits them best.
  bool best_fit = false;
  /// Whether elimination has had its say, after which nothing can do better.
  bool eliminated = false;
  /// Whether some of the independent systems in A could not be brought within the tolerance by themselves.
  bool lagging = false;

 private:
  bool aim(bool factored);
  /// Takes elimination's x, unless both its error and its residual speak against it.
  void adopt_refined(Vector new_x, double found_error, bool singular);

  Model* model_;
  bool borrows_;
  Vector fitted_b_;
};

}  // namespace gabp::runtime
