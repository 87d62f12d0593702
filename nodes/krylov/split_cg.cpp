#include "nodes/krylov/split_cg.hpp"

#include <cmath>
#include <utility>

namespace gabp::nodes {
namespace {

// CG goes on in its old direction unless the true residual's square is this far above what it expected.
constexpr double surprise = 2;

}  // namespace

void SplitCg::reset() {
  square_ = earlier_square_ = 0;
  clear_vectors();
}

Task SplitCg::begin(const double* residual, double scale, double& square) {
  co_await take_residual(residual, scale, square);
  co_await context_->add_up({&square, 1});
  if (square >= surprise * square_) earlier_square_ = 0;
  square_ = square;
  alpha_ = 0;
}

Task SplitCg::advance(double& square) {
  double energy = 0;
  co_await turn(std::exchange(alpha_, 0), earlier_square_ > 0 ? square_ / earlier_square_ : 0, energy);
  co_await context_->add_up({&energy, 1});
  const double alpha = square_ / energy;
  square = -1;
  if (!std::isfinite(alpha) || alpha <= 0) co_return;
  alpha_ = alpha;
  square = reduce_residual(alpha);
  co_await context_->add_up({&square, 1});
  earlier_square_ = std::exchange(square_, square);
}

}  // namespace gabp::nodes
