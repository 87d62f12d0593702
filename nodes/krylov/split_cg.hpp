#pragma once

#include "nodes/krylov/split_method.hpp"

namespace gabp::nodes {

/// CG's scalars, over passes that suit the layout of the rows. Its measure of the residual is r' M^-1 r.
class SplitCg : public SplitMethod {
 public:
  void reset() final;
  Task begin(const double* residual, double scale, double& square) final;
  Task advance(double& square) final;
  void finish(double scale) final { add_correction(alpha_, scale); }

 protected:
  explicit SplitCg(Context& context) : context_{&context} {}
  [[nodiscard]] Context& context() const { return *context_; }

 private:
  // The sums that these find are this actor's shares.
  virtual void clear_vectors() = 0;
  /// Keeps the direction.
  virtual Task take_residual(const double* residual, double scale, double& square) = 0;
  /// Takes the last step, of length `alpha`, and finds the next direction and its energy.
  virtual Task turn(double alpha, double beta, double& energy) = 0;
  /// Returns the new r' M^-1 r.
  virtual double reduce_residual(double alpha) = 0;
  /// Takes the last step first.
  virtual void add_correction(double alpha, double scale) = 0;

  Context* context_;
  double alpha_ = 0;
  double square_ = 0;
  /// Zero where the direction is to be forgotten.
  double earlier_square_ = 0;
};

}  // namespace gabp::nodes
