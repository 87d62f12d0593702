#include <algorithm>
#include <cmath>

#include "nodes/kernels/lanes.hpp"
#include "nodes/kernels/split_steps.hpp"
#include "nodes/kernels/tiles.hpp"

namespace gabp::nodes {
namespace {

// A row whose precision would fall below this share of its diagonal is loaded.
constexpr float least_precision = 0.05F;

/// Works on S A S with S = P^-1/2, whose sweep (I + L) (I + L') needs one triangle and no division.
class TiledSteps final : public SplitSteps {
 public:
  TiledSteps(const Rows& rows, const Halo& halo, const v1::Plan& plan)
      : halo_{&halo},
        count_{rows.count()},
        slices_{(count_ + lanes - 1) / lanes},
        tiles_{rows, static_cast<int>(halo.ghosts.size())},
        scales_(size(), 0),
        diagonal_(size(), 0),
        ghosts_(halo.ghosts.size()) {
    std::copy(rows.diagonal.begin(), rows.diagonal.end(), diagonal_.begin());
    Buffer<float> precisions = diagonal_;
    if (!plan.gauss_seidel()) {
      tiles_.forward_over_lower([&](std::size_t row, std::size_t column, float value) {
        precisions[row] = std::max(precisions[row] - value * (value / precisions[column]),
                                   least_precision * diagonal_[row]);
      });
    }
    for (int row = 0; row < count_; ++row) {
      scales_[row] = precisions[row] > 0 ? 1 / std::sqrt(precisions[row]) : 0;
      diagonal_[row] = scales_[row] * diagonal_[row] * scales_[row] - 2;
    }
    tiles_.forward_over_lower(
        [&](std::size_t row, std::size_t column, float& value) { value *= scales_[row] * scales_[column]; });
    tiles_.over_outer([&](std::size_t row, std::size_t /*ghost*/, float& value) { value *= scales_[row]; });
  }

  void reset() override {
    for (Buffer<float>* vector :
         {&x_, &residual_, &split_direction_, &scaled_direction_, &direction_, &product_}) {
      vector->assign(size(), 0);
    }
  }

  double begin(const double* residual, double scale) override {
    for (int row = 0; row < count_; ++row)
      residual_[row] = static_cast<float>(scale * residual[row]) * scales_[row];
    std::fill(x_.begin(), x_.end(), 0.0F);
    pass_forward(residual_.data());
    return reduce_residual(0);
  }

  void turn(double alpha, double beta) override {
    vectorized([&, step = static_cast<float>(alpha), kept = static_cast<float>(beta)] {
      for (AllLanes at{0}; at.slice < slices_; ++at.slice) {
        at.store(x_.data(), load(at, x_) + step * load(at, direction_));
        const auto split = load(at, residual_) + kept * load(at, split_direction_);
        at.store(split_direction_.data(), split);
        at.store(scaled_direction_.data(), split);
      }
      tiles_.backward_over_lower(
          [means = scaled_direction_.data()](std::size_t row, std::size_t column, float value) {
            means[column] -= value * means[row];
          });
      for (AllLanes at{0}; at.slice < slices_; ++at.slice) {
        const auto scaled = load(at, scaled_direction_);
        at.store(direction_.data(), scaled * load(at, scales_));
        at.store(product_.data(), load(at, split_direction_) + scaled * load(at, diagonal_));
      }
    });
  }

  Task share_direction(Mailbox& mailbox) override {
    return exchange(mailbox, *halo_, direction_.data(), ghosts_.data());
  }

  double multiply() override {
    vectorized([&] {
      tiles_.over_outer(
          [sums = product_.data(), ghosts = ghosts_.data()](std::size_t row, std::size_t ghost, float value) {
            sums[row] += value * ghosts[ghost];
          });
    });
    pass_forward(product_.data());
    return vectorized([&] {
      Dot energy;
      for (AllLanes at{0}; at.slice < slices_; ++at.slice) {
        const auto product = load(at, scaled_direction_) + load(at, product_);
        at.store(product_.data(), product);
        energy.add(load(at, split_direction_), product);
      }
      return energy.total();
    });
  }

  double reduce_residual(double alpha) override {
    return vectorized([&, step = static_cast<float>(alpha)] {
      Dot square;
      for (AllLanes at{0}; at.slice < slices_; ++at.slice) {
        const auto residual = load(at, residual_) - step * load(at, product_);
        at.store(residual_.data(), residual);
        square.add(residual, residual);
      }
      return square.total();
    });
  }

  void finish(double alpha, double scale, double* x) const override {
    const double inverse = 1 / scale;
    for (int row = 0; row < count_; ++row) x[row] += inverse * (x_[row] + alpha * direction_[row]);
  }

 private:
  [[nodiscard]] std::size_t size() const { return std::size_t{lanes} * slices_; }

  void pass_forward(float* potentials) {
    vectorized([&] {
      tiles_.forward_over_lower([potentials](std::size_t row, std::size_t column, float value) {
        potentials[row] -= value * potentials[column];
      });
    });
  }

  const Halo* halo_;
  int count_;
  int slices_;
  Tiles tiles_;
  Buffer<float> scales_;
  /// Scaled, less 2.
  Buffer<float> diagonal_;
  Buffer<float> ghosts_;
  Buffer<float> x_;
  Buffer<float> residual_;
  /// (I + L') times the scaled direction, which is the direction over S.
  Buffer<float> split_direction_;
  Buffer<float> scaled_direction_;
  Buffer<float> direction_;
  Buffer<float> product_;
};

}  // namespace

std::unique_ptr<SplitSteps> tiled_steps(const Rows& rows, const Halo& halo, const v1::Plan& plan) {
  return std::make_unique<TiledSteps>(rows, halo, plan);
}

}  // namespace gabp::nodes
