#pragma once

#include <gabp/solver.hpp>

#include "runtime/peer/own_block.hpp"

namespace gabp::runtime {

/// What a peer may spend on its own block.
struct BlockLimits {
  int threads = 0;
  /// A larger boundary gets no dense covariance, and so no gains. Their cost grows as its cube.
  int dense_boundary = 4000;
  /// Ends any long work, with `BlockInverse::Stopped`.
  const std::atomic<bool>* interrupt = nullptr;
};

/// Solves with a peer's own block: by elimination where the boundary's covariance is wanted and the factor
/// fits, and otherwise by whatever the solver chooses.
class BlockInverse {
 public:
  struct Stopped {};

  explicit BlockInverse(BlockLimits limits) : limits_{limits} {}

  void load(const OwnBlock& block);
  /// Why it cannot solve, if it cannot. Every answer is then zero.
  [[nodiscard]] const std::string& fault() const { return fault_; }
  /// The inverse on the boundary, by columns; empty where that would not fit.
  [[nodiscard]] std::span<const double> covariance() const { return covariance_; }

  nodes::Values solve(const nodes::Values& b);
  /// As `nodes::Respond`.
  nodes::Values respond(const OwnBlock& block, const nodes::Values& load);

 private:
  void set_up(const Matrix& inner, Method method);
  void find_covariance(const OwnBlock& block);
  void check(Status status) const;

  BlockLimits limits_;
  std::optional<Solver> solver_;
  Method method_ = Method::automatic;
  std::optional<Matrix> loaded_;
  nodes::Values covariance_;
  std::string fault_;
};

}  // namespace gabp::runtime
