#include <algorithm>

#include "nodes/kernels/lanes.hpp"
#include "nodes/kernels/precisions.hpp"
#include "nodes/kernels/sliced_rows.hpp"
#include "nodes/krylov/split_cg.hpp"
#include "nodes/rows/residual.hpp"

namespace gabp::nodes {
namespace {

class SlicedCg final : public SplitCg {
 public:
  SlicedCg(Context& context, Rows& rows)
      : SplitCg{context},
        rows_{&rows},
        halo_{localize(rows, context.plan, context.everyone(), context.mailbox.self())},
        matrix_{rows, halo_},
        x_(slices_.slots()),
        residual_(slices_.slots()) {}

  Task set_up() override {
    variances_ = settle_variances(slices_, entries_, context().plan);
    co_return;
  }

  [[nodiscard]] const double* estimate() const override { return estimate_.data(); }

  Task find_residual(std::span<const double> b, double* residual, Norms& norms) override {
    co_await exchange(context().mailbox, halo_, estimate_.data(), estimate_.data() + rows_->count());
    norms = residual_norms(*rows_, b, estimate_.data(), residual);
  }

  Halo give_back(Rows& /*rows*/) override { return halo_; }

 private:
  void clear_vectors() override {
    estimate_.assign(rows_->count() + halo_.ghosts.size(), 0);
    for (Buffer<float>* vector : {&split_direction_, &direction_, &product_})
      vector->assign(slices_.vector_size(), 0);
  }

  Task take_residual(const double* residual, double scale, double& first_square) override {
    for (int slot = 0; slot < slices_.slots(); ++slot) {
      const int row = slices_.row_of_slot[slot];
      residual_[slot] = row < 0 ? 0 : static_cast<float>(scale * residual[row]);
    }
    first_square = vectorized([&] {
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
    co_return;
  }

  Task turn(double alpha, double beta, double& energy) override {
    find_direction(alpha, beta);
    co_await exchange(context().mailbox, matrix_.halo, direction_.data(),
                      direction_.data() + slices_.slots());
    energy = multiply();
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

  void add_correction(double alpha, double scale) override {
    const double inverse = 1 / scale;
    for (int slot = 0; slot < slices_.slots(); ++slot) {
      const int row = slices_.row_of_slot[slot];
      if (row >= 0) estimate_[row] += inverse * (x_[slot] + alpha * direction_[slot]);
    }
  }

  void find_direction(double alpha, double beta) {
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

  double multiply() {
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

  const Rows* rows_;
  Halo halo_;
  SlicedRows<float> matrix_;
  const Slices& slices_ = matrix_.slices;
  const Entries<float>& entries_ = matrix_.entries;
  Buffer<float> variances_;
  Buffer<double> estimate_;
  Buffer<float> x_;
  Buffer<float> residual_;
  /// (P + U) times the direction, over P.
  Buffer<float> split_direction_;
  Buffer<float> direction_;
  /// The split product, less the direction.
  Buffer<float> product_;
};

}  // namespace

std::unique_ptr<SplitMethod> sliced_cg(Context& context, Rows& rows) {
  return std::make_unique<SlicedCg>(context, rows);
}

}  // namespace gabp::nodes
