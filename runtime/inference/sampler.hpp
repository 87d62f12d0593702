#pragma once

#include "runtime/inference/lanczos_job.hpp"
#include "runtime/solve/attempts.hpp"

namespace gabp::runtime {

/// Throws `InputError` if a glance shows that a plain system with no changes is not positive definite.
void require_precision_matrix(const System& system);

/// Draws the numbered samples of one seed, whose covariance is the inverse of A or, from a factor, of a fit's
/// A'A + ridge I. The model must have no changes. Any member throws `InputError` if that matrix turns out not
/// to be definite, and may throw `NoAnswer`, `FactorTooLarge` or `Abandoned`.
class Sampler {
 public:
  Sampler(Selector& selector, std::uint64_t seed, bool from_factor);

  /// How many had best be drawn at once.
  [[nodiscard]] int width() const;
  [[nodiscard]] const char* route() const;
  /// Changes when a reduction may come to mean another accuracy.
  [[nodiscard]] int turn() const { return selector_->policy().turn(); }

  /// Side by side. Iterations go on to the solver's tolerance or, unchecked, to a given `reduction`.
  Vector draw(int first, int count, std::optional<double> reduction = {});

 private:
  /// A sample whose covariance is A itself.
  [[nodiscard]] Vector perturbation(int number) const;
  Vector solve(const Vector& b, std::optional<double> reduction);

  Selector* selector_;
  Model* model_ = &selector_->model();
  std::uint64_t seed_;
  /// One of these three.
  Elimination* factor_ = nullptr;
  std::optional<Answer> answer_;
  std::optional<LanczosJob> lanczos_;
};

}  // namespace gabp::runtime
