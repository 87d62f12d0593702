#include "nodes/formats/csr_operator.hpp"
#include "nodes/formats/lanes.hpp"
#include "nodes/precondition/dilu.hpp"
#include "nodes/precondition/eisenstat.hpp"

namespace gabp::nodes {
namespace {

class EisenstatOnSell final : public EisenstatOperator {
 public:
  EisenstatOnSell(Context& context, Rows& rows)
      : context_{&context}, exact_{context, rows}, matrix_{make_sell<float>(rows, exact_.halo)} {
    slots = pattern_.vector_slots();
  }

  Task find_pivots() override {
    inverses = inverse_pivots(matrix_, context_->setup());
    co_return;
  }

  Task solve_lower(float* r) override {
    vectorized([this, r] {
      forward_over(pattern_, [&](auto at) {
        at.store(r, (at.template load<float>(r) - at.product(pattern_.lower, values_.lower, r)) *
                        load(at, inverses));
      });
    });
    co_return;
  }

  Task multiply(CgVectors<float> v, float alpha, float beta, double& energy) override {
    backward(v, alpha, beta);
    co_await exchange(context_->mailbox, pattern_.halo, v.p, v.p + pattern_.slots());
    energy = forward(v);
  }

  StoredOperator& exact() override { return exact_; }

 private:
  void backward(CgVectors<float> v, float alpha, float beta) {
    vectorized([=, this] {
      backward_over(pattern_, [&](auto at) {
        at.store(v.x, at.template load<float>(v.x) + alpha * at.template load<float>(v.p));
        const auto z = at.template load<float>(v.r) + beta * at.template load<float>(v.z);
        at.store(v.z, z);
        at.store(v.p, z - at.product(pattern_.upper, values_.upper, v.p) * load(at, inverses));
      });
    });
  }

  double forward(CgVectors<float> v) {
    return vectorized([=, this] {
      Dot energy;
      forward_over(pattern_, [&](auto at) {
        const auto inverse = load(at, inverses);
        const auto p = at.template load<float>(v.p);
        const auto z = at.template load<float>(v.z);
        const auto rest = p * load(at, values_.diagonal) + at.product(pattern_.outer, values_.outer, v.p) +
                          at.product(pattern_.lower, values_.lower, v.q);
        const auto q = 2 * p - z - inverse * rest;
        at.store(v.q, q);
        energy.add(z * pivot_of(inverse), p - q);
      });
      return energy.total();
    });
  }

  Context* context_;
  CsrOperator exact_;
  SellMatrix<float> matrix_;
  const SellPattern& pattern_ = *matrix_.pattern;
  const PartValues<float>& values_ = *matrix_.values;
};

}  // namespace

std::unique_ptr<EisenstatOperator> eisenstat_on_sell(Context& context, Rows& rows) {
  return std::make_unique<EisenstatOnSell>(context, rows);
}

}  // namespace gabp::nodes
