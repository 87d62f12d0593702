#include <cmath>
#include <numbers>

#include "nodes/krylov/space.hpp"

namespace gabp::nodes {
namespace {

// Both functions are integrals of 1 / (λ + e^t) over t. With these nodes, the trapezoidal rule has 12 digits
// for every eigenvalue that double precision can tell from zero beside 1.
constexpr double least_exponent = -96;
constexpr double exponent_step = 0.7;
constexpr int quadrature_nodes = 230;

/// The matrix T that A has in the basis of CG's normalised residuals.
class Tridiagonal {
 public:
  /// `beta` is that of the direction which the step `alpha` has gone along.
  void append(double alpha, double beta) {
    diagonal_.push_back(1 / alpha + beta / last_alpha_);
    before_diagonal_.push_back(-std::sqrt(beta) / last_alpha_);
    last_alpha_ = alpha;
  }

  /// The first column of its inverse root.
  [[nodiscard]] Buffer<double> inverse_root() const {
    Buffer<double> sum(diagonal_.size(), 0.0);
    for_each_shift([&](double shift, const Buffer<double>& column) {
      const double weight = exponent_step * std::sqrt(shift) / std::numbers::pi;
      for (std::size_t k = 0; k < sum.size(); ++k) sum[k] += weight * column[k];
    });
    return sum;
  }

  /// The first entry of its logarithm.
  [[nodiscard]] double logarithm() const {
    double sum = 0;
    for_each_shift([&](double shift, const Buffer<double>& column) {
      sum += exponent_step * shift * (1 / (1 + shift) - column[0]);
    });
    return sum;
  }

 private:
  /// Calls `visit(shift, column)` with the first column of each (T + shift)^-1.
  template <class Visitor>
  void for_each_shift(Visitor visit) const {
    const std::size_t size = diagonal_.size();
    Buffer<double> column(size);
    for (int node = 0; node < quadrature_nodes; ++node) {
      const double shift = std::exp(least_exponent + exponent_step * node);
      double message = 0;
      for (std::size_t k = size; k-- > 0;) {
        column[k] = 1 / (diagonal_[k] + shift - message);
        message = before_diagonal_[k] * before_diagonal_[k] * column[k];
      }
      for (std::size_t k = 1; k < size; ++k) column[k] *= -before_diagonal_[k] * column[k - 1];
      visit(shift, column);
    }
  }

  Buffer<double> diagonal_;
  Buffer<double> before_diagonal_;
  double last_alpha_ = 1;
};

/// CG, until the monitor ends it. x becomes the sum of the normalised residuals times any weights.
Task run_cg(Space<double>& space, ConvergenceMonitor& monitor, Buffer<double>& r, Tridiagonal& matrix,
            std::span<const double> weights, Buffer<double>& x) {
  Buffer<double> p = space.zeros();
  Buffer<double> q = space.zeros();
  const CgVectors<double> v{x.data(), r.data(), r.data(), p.data(), q.data()};
  std::array square{space.vectors().dot(v.r, v.r)};
  double last_square = HUGE_VAL;
  for (std::size_t step = 0; monitor.running(); ++step) {
    co_await space.allreduce(square);
    if (step < weights.size())
      space.vectors().combine(v.x, 1, v.x, weights[step] / std::sqrt(square[0]), v.r);
    const double beta = square[0] / std::exchange(last_square, square[0]);
    std::array<double, 1> curvature{};
    co_await space.update_direction(v, 0, beta, curvature[0]);
    co_await space.allreduce(curvature);
    if (!(curvature[0] > 0)) co_return monitor.end(v1::OUTCOME_INDEFINITE);
    const double alpha = square[0] / curvature[0];
    matrix.append(alpha, beta);
    square[0] = space.vectors().add_and_square(v.r, -alpha, v.q);
    co_await monitor.check({square[0], 0});
  }
}

}  // namespace

// The basis would not fit in memory, so the inverse root takes a second run, which repeats the first.
Task lanczos(Space<double>& space, ConvergenceMonitor& monitor, Buffer<double>& r, Buffer<double>& x) {
  std::array square{space.vectors().dot(r.data(), r.data())};
  co_await space.allreduce(square);
  Tridiagonal matrix;
  ConvergenceMonitor first = monitor;
  Buffer<double> residual = r;
  co_await run_cg(space, first, residual, matrix, {}, x);
  const bool reached = first.outcome() == v1::OUTCOME_REACHED;
  if (!reached || monitor.solve().function() == v1::Solve::FUNCTION_LOGARITHM) {
    if (reached) monitor.quadratic_form = square[0] * matrix.logarithm();
    co_return monitor.end(first.outcome(), first.iterations());
  }
  Buffer<double> weights = std::exchange(matrix, {}).inverse_root();
  for (double& weight : weights) weight *= std::sqrt(square[0]);
  co_await run_cg(space, monitor, r, matrix, weights, x);
}

}  // namespace gabp::nodes
