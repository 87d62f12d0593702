#include <array>
#include <cmath>

#include "nodes/kernels/tiled_rows.hpp"
#include "nodes/kernels/vectors.hpp"
#include "nodes/krylov/split_method.hpp"

namespace gabp::nodes {
namespace {

class TiledBicgstab final : public SplitMethod {
 public:
  TiledBicgstab(Context& context, Rows& rows)
      : context_{&context}, matrix_{context, rows}, vectors_{matrix_.length() / lanes} {
    require(context.plan.gauss_seidel() && !context.plan.turns().empty(), "the plan does not fit the matrix");
  }

  Task set_up() override { return matrix_.settle_variances(); }

  void reset() override {
    matrix_.clear();
    for (Buffer<float>* vector : {&x_, &residual_, &shadow_, &search_, &search_product_, &product_})
      vector->assign(matrix_.length(), 0);
  }

  Task begin(const double* residual, double scale, double& square) override {
    co_await matrix_.split_residual(residual, scale, residual_.data());
    shadow_ = search_ = residual_;
    std::fill(x_.begin(), x_.end(), 0.0F);
    square = vectors_.dot(residual_.data(), residual_.data());
    co_await context_->add_up({&square, 1});
  }

  Task advance(double& square) override {
    float* r = residual_.data();
    float* v = search_product_.data();
    float* t = product_.data();
    co_await multiply(search_.data(), v);
    std::array<double, 2> first = vectors_.dots(shadow_.data(), r, v);
    co_await context_->add_up(first);
    const double alpha = first[0] / first[1];
    square = -1;
    if (!std::isfinite(alpha) || alpha == 0) co_return;
    take_step(alpha, v);

    co_await multiply(r, t);
    const std::array<double, 2> products = vectors_.dots(t, r, t);
    std::array<double, 3> second{products[0], products[1], vectors_.dot(shadow_.data(), t)};
    co_await context_->add_up(second);
    const double omega = second[1] > 0 ? second[0] / second[1] : 0;
    square = take_step(omega, t);
    co_await context_->add_up({&square, 1});
    vectors_.combine(search_.data(), 1, search_.data(), -omega, v);
    vectors_.combine(search_.data(), -second[2] / first[1], search_.data(), 1, r);
  }

  void finish(double scale) override { matrix_.add_to_estimate(x_.data(), 0, scale); }

  [[nodiscard]] const double* estimate() const override { return matrix_.estimate(); }
  Task find_residual(std::span<const double> b, double* residual, Norms& norms) override {
    return matrix_.find_residual(b.data(), residual, norms);
  }
  Halo give_back(Rows& /*rows*/) override { throw ProtocolError{"rows without mirrors cannot be relaxed"}; }

 private:
  Task multiply(const float* split, float* product) {
    co_await matrix_.multiply(
        split, [](TiledRows::Run /*run*/) {}, [](TiledRows::Run /*run*/) {});
    vectors_.combine(product, 1, matrix_.direction(), -1, matrix_.shortfall());
  }

  /// Along the direction of the latest product. Returns this actor's share of the residual's square.
  double take_step(double length, const float* product) {
    vectors_.combine(x_.data(), 1, x_.data(), length, matrix_.direction());
    return vectors_.combine(residual_.data(), 1, residual_.data(), -length, product);
  }

  Context* context_;
  TiledRows matrix_;
  Vectors<float> vectors_;
  Buffer<float> x_;
  Buffer<float> residual_;
  Buffer<float> shadow_;
  Buffer<float> search_;
  Buffer<float> search_product_;
  Buffer<float> product_;
};

}  // namespace

std::unique_ptr<SplitMethod> tiled_bicgstab(Context& context, Rows& rows) {
  return std::make_unique<TiledBicgstab>(context, rows);
}

}  // namespace gabp::nodes
