#include <algorithm>

#include "nodes/kernels/lanes.hpp"
#include "nodes/kernels/precisions.hpp"
#include "nodes/kernels/sliced_rows.hpp"
#include "nodes/kernels/split_steps.hpp"

namespace gabp::nodes {
namespace {

/// Zero for an empty slot.
template <class T>
T precision_of(const T& variance) {
  return variance > 0 ? 1 / variance : variance;
}

class SlicedSteps final : public SplitSteps {
 public:
  SlicedSteps(const Rows& rows, const Halo& halo, const v1::Plan& plan)
      : matrix_{rows, halo},
        variances_{settle_variances(slices_, entries_, plan)},
        x_(slices_.slots()),
        residual_(slices_.slots()) {}

  void reset() override {
    for (Buffer<float>* vector : {&split_direction_, &direction_, &product_})
      vector->assign(slices_.vector_size(), 0);
  }

  double begin(const double* residual, double scale) override {
    for (int slot = 0; slot < slices_.slots(); ++slot) {
      const int row = slices_.row_of_slot[slot];
      residual_[slot] = row < 0 ? 0 : static_cast<float>(scale * residual[row]);
    }
    return vectorized([&] {
      Dot square;
      forward_over(slices_, [&](auto at) {
        const auto potential =
            load(at, residual_) - at.product(slices_.lower, entries_.lower, residual_.data());
        const auto mean = potential * load(at, variances_);
        at.store(residual_.data(), mean);
        at.store(x_.data(), decltype(mean){});
        square.add(potential, mean);
      });
      return square.total();
    });
  }

  void turn(double alpha, double beta) override {
    vectorized([&, step = static_cast<float>(alpha), kept = static_cast<float>(beta)] {
      backward_over(slices_, [&](auto at) {
        at.store(x_.data(), load(at, x_) + step * load(at, direction_));
        const auto split = load(at, residual_) + kept * load(at, split_direction_);
        at.store(split_direction_.data(), split);
        const auto later = at.product(slices_.upper, entries_.upper, direction_.data());
        at.store(direction_.data(), split - later * load(at, variances_));
      });
    });
  }

  Task share_direction(Mailbox& mailbox) override {
    return exchange(mailbox, matrix_.halo, direction_.data(), direction_.data() + slices_.slots());
  }

  double multiply() override {
    return vectorized([&] {
      Dot energy;
      forward_over(slices_, [&](auto at) {
        const auto variance = load(at, variances_);
        const auto direction = load(at, direction_);
        const auto split = load(at, split_direction_);
        const auto rest = direction * load(at, entries_.diagonal) +
                          at.product(slices_.outer, entries_.outer, direction_.data()) -
                          at.product(slices_.lower, entries_.lower, product_.data());
        const auto product = split - 2 * direction + variance * rest;
        at.store(product_.data(), product);
        energy.add(split * precision_of(variance), direction + product);
      });
      return energy.total();
    });
  }

  double reduce_residual(double alpha) override {
    return vectorized([&, step = static_cast<float>(alpha)] {
      Dot square;
      for (AllLanes at{0}; at.slice < slices_.count; ++at.slice) {
        const auto residual = load(at, residual_) - step * (load(at, direction_) + load(at, product_));
        at.store(residual_.data(), residual);
        square.add(residual * precision_of(load(at, variances_)), residual);
      }
      return square.total();
    });
  }

  void finish(double alpha, double scale, double* x) const override {
    const double inverse = 1 / scale;
    for (int slot = 0; slot < slices_.slots(); ++slot) {
      const int row = slices_.row_of_slot[slot];
      if (row >= 0) x[row] += inverse * (x_[slot] + alpha * direction_[slot]);
    }
  }

 private:
  SlicedRows<float> matrix_;
  const Slices& slices_ = matrix_.slices;
  const Entries<float>& entries_ = matrix_.entries;
  Buffer<float> variances_;
  Buffer<float> x_;
  Buffer<float> residual_;
  /// (P + U) times the direction, over P.
  Buffer<float> split_direction_;
  Buffer<float> direction_;
  /// The split product, less the direction.
  Buffer<float> product_;
};

}  // namespace

std::unique_ptr<SplitSteps> sliced_steps(const Rows& rows, const Halo& halo, const v1::Plan& plan) {
  return std::make_unique<SlicedSteps>(rows, halo, plan);
}

}  // namespace gabp::nodes
