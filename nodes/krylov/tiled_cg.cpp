#include <algorithm>

#include "nodes/kernels/lanes.hpp"
#include "nodes/kernels/tiled_rows.hpp"
#include "nodes/krylov/split_cg.hpp"

namespace gabp::nodes {
namespace {

class TiledCg final : public SplitCg {
 public:
  TiledCg(Context& context, Rows& rows) : SplitCg{context}, matrix_{context, rows} {}

  Task set_up() override { return matrix_.settle_variances(); }
  [[nodiscard]] const double* estimate() const override { return matrix_.estimate(); }
  Task find_residual(std::span<const double> b, double* residual, Norms& norms) override {
    return matrix_.find_residual(b.data(), residual, norms);
  }
  Halo give_back(Rows& rows) override {
    matrix_.restore(rows);
    return localize(rows, context().plan, context().everyone(), context().mailbox.self());
  }

 private:
  using Run = TiledRows::Run;

  void clear_vectors() override {
    matrix_.clear();
    for (Buffer<float>* vector : {&x_, &residual_, &split_direction_}) vector->assign(matrix_.length(), 0);
  }

  Task take_residual(const double* residual, double scale, double& square) override {
    co_await matrix_.split_residual(residual, scale, residual_.data());
    std::fill(x_.begin(), x_.end(), 0.0F);
    square = reduce_residual(0);
  }

  Task turn(double alpha, double beta, double& energy) override {
    energy = 0;
    return matrix_.multiply(
        split_direction_.data(),
        [=, this](Run run) {
          turn_split_direction(run, static_cast<float>(alpha), static_cast<float>(beta));
        },
        [this, &energy](Run run) { energy += energy_in(run); });
  }

  double reduce_residual(double alpha) override {
    return vectorized([&, step = static_cast<float>(alpha)] {
      Dot square;
      for (AllLanes at{0}; at.slice < matrix_.length() / lanes; ++at.slice) {
        const auto residual = load(at, residual_) - step * product_at(at);
        at.store(residual_.data(), residual);
        square.add(residual * precision_of(at.load<float>(matrix_.variances())), residual);
      }
      return square.total();
    });
  }

  void add_correction(double alpha, double scale) override {
    matrix_.add_to_estimate(x_.data(), alpha, scale);
  }

  void turn_split_direction(Run run, float step, float kept) {
    vectorized([&] {
      for (AllLanes at{run.first}; at.slice < run.end; ++at.slice) {
        at.store(x_.data(), load(at, x_) + step * at.load<float>(matrix_.direction()));
        at.store(split_direction_.data(), load(at, residual_) + kept * load(at, split_direction_));
      }
    });
  }

  [[nodiscard]] double energy_in(Run run) const {
    return vectorized([&] {
      Dot energy;
      for (AllLanes at{run.first}; at.slice < run.end; ++at.slice)
        energy.add(load(at, split_direction_) * precision_of(at.load<float>(matrix_.variances())),
                   product_at(at));
      return energy.total();
    });
  }

  [[nodiscard]] Pack<float> product_at(AllLanes at) const {
    return at.load<float>(matrix_.direction()) - at.load<float>(matrix_.shortfall());
  }

  TiledRows matrix_;
  Buffer<float> x_;
  Buffer<float> residual_;
  /// (P + U) times the direction, over P.
  Buffer<float> split_direction_;
};

}  // namespace

std::unique_ptr<SplitMethod> tiled_cg(Context& context, Rows& rows) {
  return std::make_unique<TiledCg>(context, rows);
}

}  // namespace gabp::nodes
