#include <algorithm>

#include "nodes/kernels/lanes.hpp"
#include "nodes/kernels/split_steps.hpp"
#include "nodes/kernels/tiled_rows.hpp"

namespace gabp::nodes {
namespace {

class TiledSteps final : public SplitSteps {
 public:
  TiledSteps(Context& context, Rows& rows)
      : context_{&context},
        matrix_{context, rows},
        count_{rows.count()},
        origin_{matrix_.bands().origin()},
        product_(matrix_.bands().places()) {}

  Task set_up() override { return matrix_.settle_variances(product_.data()); }

  void reset() override {
    const int places = matrix_.bands().places();
    // The other actors' places are written before they are read.
    const auto clear_own = [&](auto& vector) {
      vector.resize(places);
      std::fill_n(&vector[origin_], round_up_to_grain(count_), 0);
    };
    clear_own(estimate_);
    clear_own(direction_);
    clear_own(product_);
    for (Buffer<float>* vector : {&x_, &residual_, &split_direction_})
      vector->assign(round_up_to_grain(count_), 0);
  }

  Task begin(const double* residual, double scale, double& square) override {
    co_await matrix_.solve(
        TiledRows::forward, product_.data(),
        [=, this](const Band& band) {
          for (int place = band.first; place < band.first + band.count; ++place)
            product_[place] = static_cast<float>(scale * residual[place - origin_]);
        },
        [this](const Band& band) {
          std::copy_n(&product_[band.first], band.count, &residual_[band.first - origin_]);
        });
    std::fill(x_.begin(), x_.end(), 0.0F);
    square = reduce_residual(0);
  }

  Task turn(double alpha, double beta, double& energy) override {
    co_await matrix_.solve(
        TiledRows::backward, direction_.data(),
        [=, this](const Band& band) {
          start_direction(band, static_cast<float>(alpha), static_cast<float>(beta));
        },
        [](const Band& /*band*/) {});
    co_await matrix_.bands().exchange_ghosts(context_->mailbox, direction_.data());
    energy = 0;
    co_await matrix_.solve(
        TiledRows::forward, product_.data(), [this](const Band& band) { start_product(band); },
        [this, &energy](const Band& band) { energy += energy_in(band); }, direction_.data());
  }

  double reduce_residual(double alpha) override {
    return vectorized([&, step = static_cast<float>(alpha), direction = &direction_[origin_],
                       product = &product_[origin_]] {
      Dot square;
      for_slices({origin_, count_, 0}, [&](AllLanes at) {
        const auto residual =
            load(at, residual_) - step * (at.load<float>(direction) - at.load<float>(product));
        at.store(residual_.data(), residual);
        square.add(residual * precision_of(at.load<float>(matrix_.variances())), residual);
      });
      return square.total();
    });
  }

  void finish(double alpha, double scale) override {
    const double inverse = 1 / scale;
    for (int row = 0; row < count_; ++row)
      estimate_[origin_ + row] += inverse * (x_[row] + alpha * direction_[origin_ + row]);
  }

  [[nodiscard]] const double* estimate() const override { return &estimate_[origin_]; }

  Task find_residual(std::span<const double> b, double* residual) override {
    return matrix_.find_residual(b.data(), estimate_.data(), residual);
  }

  Halo give_back(Rows& rows) override {
    matrix_.restore(rows);
    return localize(rows, context_->plan, context_->everyone(), context_->mailbox.self());
  }

 private:
  template <class Kernel>
  void for_slices(const Band& band, Kernel kernel) const {
    const int end = (band.first - origin_ + band.count + lanes - 1) / lanes;
    for (AllLanes at{(band.first - origin_) / lanes}; at.slice < end; ++at.slice) kernel(at);
  }

  void start_direction(const Band& band, float step, float kept) {
    vectorized([&, direction = &direction_[origin_]] {
      for_slices(band, [&](AllLanes at) {
        at.store(x_.data(), load(at, x_) + step * at.load<float>(direction));
        const auto split = load(at, residual_) + kept * load(at, split_direction_);
        at.store(split_direction_.data(), split);
        at.store(direction, split * precision_of(at.load<float>(matrix_.variances())));
      });
    });
  }

  /// With the sign turned, because a pass subtracts.
  void start_product(const Band& band) {
    vectorized([&, directions = &direction_[origin_], product = &product_[origin_]] {
      for_slices(band, [&](AllLanes at) {
        const auto direction = at.load<float>(directions);
        const auto precision = precision_of(at.load<float>(matrix_.variances()));
        at.store(product, precision * (2 * direction - load(at, split_direction_)) -
                              direction * at.load<float>(matrix_.diagonal()));
      });
    });
  }

  double energy_in(const Band& band) {
    return vectorized([&, direction = &direction_[origin_], product = &product_[origin_]] {
      Dot energy;
      for_slices(band, [&](AllLanes at) {
        energy.add(load(at, split_direction_) * precision_of(at.load<float>(matrix_.variances())),
                   at.load<float>(direction) - at.load<float>(product));
      });
      return energy.total();
    });
  }

  Context* context_;
  TiledRows matrix_;
  int count_;
  int origin_;
  // These three have every place.
  Buffer<double> estimate_;
  Buffer<float> direction_;
  /// The direction less its split product.
  Buffer<float> product_;
  Buffer<float> x_;
  Buffer<float> residual_;
  /// (P + U) times the direction, over P.
  Buffer<float> split_direction_;
};

}  // namespace

std::unique_ptr<SplitSteps> tiled_steps(Context& context, Rows& rows) {
  return std::make_unique<TiledSteps>(context, rows);
}

}  // namespace gabp::nodes
