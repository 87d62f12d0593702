#include <cmath>

#include "nodes/formats/lanes.hpp"
#include "nodes/krylov/parts.hpp"

namespace gabp::nodes {
namespace {

// What single precision is trusted to gain, squared, before a true residual takes over.
constexpr double trusted_reduction = 1e-9;
// After one replacement the estimate of the residual is good to this factor, squared, and the last true
// residual is left to the coordinator, which computes it anyway.
constexpr double estimate_margin = 1.5;
// CG goes on in its old direction unless the true residual's square is this far above what it expected.
constexpr double surprise = 2;

/// For well-conditioned matrices with a positive diagonal: steps in single precision, with residual
/// replacement in double. Its r is (P + L)^-1 times the true one, whose norms are taken to fall as r' P r
/// does.
class EisenstatSpace final : public Space<float> {
 public:
  EisenstatSpace(Context& context, Rows& rows)
      : Space{context}, rows_{&rows}, matrix_{make_eisenstat_operator(context, rows)} {
    slots_ = matrix_->slots;
  }

  Task set_up() override { return matrix_->find_pivots(); }
  void read_column(int row, std::vector<RowEntry>& into) override { matrix_->exact().read_column(row, into); }

  Task solve(ConvergenceMonitor& monitor, Buffer<double>& b) override {
    b_ = b.data();
    estimate_.assign(matrix_->exact().slots().vector_size, 0);
    unused_ = {};
    alpha_ = 0;
    replaced_ = false;
    Vector r = zeros();
    Vector x = zeros();
    begin_solve(x);
    co_await take_residual(b_, nodes::norms_of(*rows_, [&](int row) { return b_[row]; }), r);
    co_await krylov_method<float>(monitor.solve())(*this, monitor, r, x);
    send_estimate(false, x);
  }

  Task apply(Vector& p, Vector& z, Vector& q) override {
    unused_.resize(slots_.vector_size, 0);
    double energy = 0;
    co_await matrix_->multiply({unused_.data(), p.data(), unused_.data(), z.data(), q.data()}, 0, 0, energy);
    vectors().combine(q.data(), 1, z.data(), -1, q.data());
  }

  [[nodiscard]] Norms norms_of(const Vector& r, double /*square*/) const override {
    return estimated(square_of(r.data()));
  }

  // The preconditioner is fixed, so z . q follows from the orthogonality of the residuals.
  Task precondition(CgVectors<float> /*v*/, std::array<double, 2>& products) override {
    products = {square_, alpha_ == 0 ? 0 : -square_ / alpha_};
    co_return;
  }

  Task update_direction(CgVectors<float> v, double alpha, double beta, double& curvature) override {
    return matrix_->multiply(v, static_cast<float>(alpha), static_cast<float>(beta), curvature);
  }

  Norms update_residual(CgVectors<float> v, double alpha) override {
    alpha_ = alpha;
    const double own_square = vectorized(
        [v, step = static_cast<float>(alpha), slices = slots_.slices, inverses = matrix_->inverses.data()] {
          Dot square;
          for (AllLanes at{0}; at.slice < slices; ++at.slice) {
            const auto r = at.load<float>(v.r) - step * (at.load<float>(v.p) - at.load<float>(v.q));
            at.store(v.r, r);
            square.add(r * pivot_of(at.load<float>(inverses)), r);
          }
          return square.total();
        });
    return estimated(own_square);
  }

  Task check(ConvergenceMonitor& monitor, Norms norms) override {
    return monitor.check(norms, [this, &monitor](Norms totals) {
      square_ = totals.plain / norms_per_square_.plain;
      const bool reached = monitor.distance(totals) <= 1;
      return replacement_due_ = reached ? !replaced_ : square_ < trusted_reduction * first_square_;
    });
  }

  Task replace_residual(ConvergenceMonitor& monitor, Vector& x, Vector& r) override {
    for (int row = 0; row < rows_->count(); ++row)
      estimate_[row] += unit_ * std::exchange(x[slots_.of(row)], 0);
    Buffer<double> residual(rows_->count());
    Product<double> product{estimate_.data(), residual.data()};
    co_await matrix_->exact().multiply({&product, 1});
    const Norms norms =
        nodes::norms_of(*rows_, [&](int row) { return residual[row] = b_[row] - residual[row]; });
    const double expected_square = square_;
    replacement_due_ = false;
    replaced_ = true;
    co_await monitor.check(norms);
    if (monitor.running()) co_await take_residual(residual.data(), norms, r);
    if (first_square_ >= surprise * expected_square) alpha_ = 0;
  }

 private:
  void send_estimate(bool checkpoint, const Vector& x) const override {
    context_->send_estimate(checkpoint, rows_->count(),
                            [&](int row) { return estimate_[row] + unit_ * x[slots_.of(row)]; });
  }

  [[nodiscard]] double square_of(const float* r) const {
    return vectorized([r, slices = slots_.slices, inverses = matrix_->inverses.data()] {
      Dot square;
      for (AllLanes at{0}; at.slice < slices; ++at.slice)
        square.add(at.load<float>(r) * pivot_of(at.load<float>(inverses)), at.load<float>(r));
      return square.total();
    });
  }

  [[nodiscard]] Norms estimated(double square) const {
    return {square * norms_per_square_.plain, square * norms_per_square_.row_scaled};
  }

  /// Makes r from a true residual, given this actor's share of its norms.
  Task take_residual(const double* residual, Norms norms, Vector& r) {
    std::array<double, 2> totals{norms.plain, norms.row_scaled};
    co_await allreduce(totals);
    if (!replaced_) unit_ = std::sqrt(totals[0]);
    const double scale = 1 / unit_;
    for (int row = 0; row < rows_->count(); ++row)
      r[slots_.of(row)] = static_cast<float>(scale * residual[row]);
    co_await matrix_->solve_lower(r.data());
    square_ = square_of(r.data());
    co_await allreduce({&square_, 1});
    first_square_ = square_;
    const double factor = (replaced_ ? estimate_margin : 1) / first_square_;
    norms_per_square_ = {factor * totals[0], factor * totals[1]};
  }

  const Rows* rows_;
  std::unique_ptr<EisenstatOperator> matrix_;
  const double* b_ = nullptr;
  /// What earlier replacements took of x. The method's x adds to it, in units that bring b near 1.
  Buffer<double> estimate_;
  double unit_ = 1;
  bool replaced_ = false;
  /// For the parts of the fused product that only CG wants.
  Vector unused_;
  /// r' P r: its latest total, and that at the last true residual.
  double square_ = 0;
  double first_square_ = 0;
  Norms norms_per_square_;
  /// CG's last step; zero where its direction is to be forgotten.
  double alpha_ = 0;
};

}  // namespace

std::unique_ptr<Program> eisenstat_space(Context& context, Rows& rows) {
  return std::make_unique<EisenstatSpace>(context, rows);
}

}  // namespace gabp::nodes
