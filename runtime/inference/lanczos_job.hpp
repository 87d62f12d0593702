#pragma once

#include "runtime/iterative/job.hpp"
#include "runtime/model/model.hpp"

namespace gabp::runtime {

/// Actors that apply functions of B, which is A scaled to a unit diagonal, by the Lanczos process. A must be
/// symmetric, have a positive diagonal and no changes. Each run reduces CG's residual by so much. It throws
/// `InputError` if it finds that A is not definite, or else `NoAnswer` or `Abandoned`.
class LanczosJob {
 public:
  explicit LanczosJob(Model& model);

  /// From a standard normal z, a sample whose covariance is the inverse of A.
  Vector sample(std::span<const double> z, double reduction);
  /// From random signs z, a number whose expectation is the logarithm of A's determinant.
  double probe_determinant(std::span<const double> z, double reduction);

 private:
  v1::Done run(v1::Solve::Function function, std::span<const double> z, double reduction, Vector& x);

  Model* model_;
  v1::Recipe recipe_;
  std::unique_ptr<Job> job_;
  /// The logarithm of the diagonal's product, once it has been needed.
  std::optional<double> log_diagonal_;
};

/// Throws `InputError`, which says why A is not the precision of a Gaussian.
[[noreturn]] void refuse_as_precision(const std::string& reason);

}  // namespace gabp::runtime
