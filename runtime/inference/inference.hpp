#pragma once

#include "runtime/inference/exact_inverse.hpp"

namespace gabp::runtime {

/// Answers what is asked of A as the precision of a Gaussian, and keeps what it has found until A changes.
/// The model must have no changes, unless the selector's factor can follow them and the question `is_local`.
class Inference {
 public:
  explicit Inference(Selector& selector) : selector_{&selector} {}

  /// Whether a factor can answer it without a pass over all of A.
  static bool is_local(const VarianceOptions& wanted) {
    return wanted.method == VarianceMethod::exact && (wanted.of || !wanted.rows.empty());
  }

  Variances variances(const VarianceOptions& wanted);
  /// A refusal names `what` was asked for. Beyond `most_solves`, it is a refusal if no factor fits.
  Covariances entries(const char* what, std::span<const Place> places, std::int64_t most_solves);
  /// Without a pattern, on that of A or A'A.
  Covariances covariances(const std::optional<Matrix>& pattern);
  /// It is local.
  JointCovariance joint_covariance(std::span<const Index> rows);
  LogDeterminant log_determinant(const DeterminantOptions& wanted);
  Inertia inertia();
  Samples sample(int count, std::uint64_t seed);

 private:
  struct Findings {
    std::int64_t revision;
    ExactInverse inverse;
    /// By GaBP on a tree. Empty if that has not been tried.
    std::optional<Variances> on_tree{};
    /// For each count of samples, whether they come from a factor, so that a seed gives the same ones again.
    std::map<int, bool> sampled_from_factor{};
  };

  Findings& findings();
  [[nodiscard]] Model& model() const { return selector_->model(); }
  Variances exact_variances(const VarianceOptions& wanted);
  /// Gives what `find` does, or else a result that says why there is none.
  template <class Found, class Find>
  Found answer(const char* what, const char* advice, Find find);

  Selector* selector_;
  std::optional<Findings> findings_;
};

/// These throw `InputError` unless the system has what is asked for.
void check_variances(const Shape& shape, const VarianceOptions& wanted, const char* what = "--variances");
void check_determinant(const Shape& shape, const DeterminantOptions& wanted);
/// The same unless so many numbers fit in memory.
void check_room(const char* what, double numbers);

}  // namespace gabp::runtime
