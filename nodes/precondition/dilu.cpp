#include "nodes/precondition/dilu.hpp"

#include "nodes/precondition/pivot_rule.hpp"

namespace gabp::nodes {
namespace {

/// The passes of a sweep. Each takes a copy of this, so that its stores cannot alias these pointers.
template <class Real, class Outer>
struct Passes {
  const SellPattern& pattern;
  const PartValues<Real>& values;
  const Real* inverses;

  /// x = (P + L)^-1 r.
  void forward(const Outer* r, Real* x) const {
    vectorized([=, *this] {
      forward_over(pattern, [&](auto at) {
        const auto potential = at.template load<Real>(r) - at.product(pattern.lower, values.lower, x);
        at.store(x, potential * at.template load<Real>(inverses));
      });
    });
  }

  /// x = (P + U)^-1 P x. `result` becomes the same or, given r, r - (D + U) x.
  template <class Result>
  void backward(const Outer* r, Real* x, Result* result) const {
    vectorized([=, *this] {
      backward_over(pattern, [&](auto at) {
        const auto later = at.product(pattern.upper, values.upper, x);
        const auto mean = at.template load<Real>(x) - later * at.template load<Real>(inverses);
        at.store(x, mean);
        at.store(result,
                 r == nullptr ? mean : at.template load<Real>(r) - later - mean * load(at, values.diagonal));
      });
    });
  }

  /// residual -= (L + E) x.
  void finish_residual(const Real* x, Real* residual) const {
    vectorized([=, *this] {
      forward_over(pattern, [&](auto at) {
        const auto rest =
            at.product(pattern.lower, values.lower, x) + at.product(pattern.outer, values.outer, x);
        at.store(residual, at.template load<Real>(residual) - rest);
      });
    });
  }

  void correct(const Outer* r, Real* x, Real* steps, Outer* z) const {
    vectorized([=, *this] {
      // Updating x as the pass goes makes one product serve the residual and the forward messages.
      forward_over(pattern, [&](auto at) {
        const auto mean = at.template load<Real>(x);
        const auto residual = at.template load<Real>(r) - mean * load(at, values.diagonal) -
                              at.product(pattern.upper, values.upper, x) -
                              at.product(pattern.outer, values.outer, x) -
                              at.product(pattern.lower, values.lower, x);
        const auto step = residual * at.template load<Real>(inverses);
        at.store(steps, step);
        at.store(x, mean + step);
      });
      backward_over(pattern, [&](auto at) {
        const auto back = at.product(pattern.upper, values.upper, steps) * at.template load<Real>(inverses);
        at.store(steps, at.template load<Real>(steps) - back);
        at.store(z, at.template load<Real>(x) - back);
      });
    });
  }
};

template <class Real, class Outer>
class DiluSmoother final : public Smoother<Real, Outer> {
 public:
  DiluSmoother(Context& context, const SellMatrix<Real>& matrix)
      : mailbox_{&context.mailbox}, matrix_{matrix}, inverses_{inverse_pivots(matrix, context.setup())} {}

  void apply(const Outer* r, Real* x, Outer* z) const override {
    passes_.forward(r, x);
    passes_.backward(nullptr, x, z);
  }

  Task presmooth(const Outer* r, Real* x, Real* work) const override {
    passes_.forward(r, x);
    passes_.backward(r, x, work);
    co_await exchange(*mailbox_, matrix_.pattern->halo, x, x + matrix_.pattern->slots());
    passes_.finish_residual(x, work);
  }

  Task postsmooth(const Outer* r, Real* x, Real* work, Outer* z) const override {
    co_await exchange(*mailbox_, matrix_.pattern->halo, x, x + matrix_.pattern->slots());
    passes_.correct(r, x, work, z);
  }

 private:
  Mailbox* mailbox_;
  SellMatrix<Real> matrix_;
  Buffer<Real> inverses_;
  Passes<Real, Outer> passes_{*matrix_.pattern, *matrix_.values, inverses_.data()};
};

}  // namespace

template <class Real>
Buffer<Real> inverse_pivots(const SellMatrix<Real>& matrix, const v1::Setup& setup) {
  const SellPattern& pattern = *matrix.pattern;
  const PartValues<Real>& values = *matrix.values;
  const PivotRule<Real> rule{setup};
  Buffer<Real> inverses(pattern.slots() + lanes, 0);
  // Each row's later entries over its pivot: the fill that eliminating it makes for each unit of coupling.
  Buffer<Real> spreads(rule.smooths ? inverses.size() : 0, 0);
  const Real* lower = values.lower.data();
  const Real* mirrors = values.lower_mirrors.empty() ? lower : values.lower_mirrors.data();
  vectorized([&, rule] {
    forward_over(pattern, [&](auto at) {
      PivotTerms<decltype(load(at, inverses))> row{load(at, values.diagonal)};
      at.for_each_entry(pattern.lower, [&](auto entry) {
        const auto value = entry.in(lower);
        const auto message = value * entry.in(mirrors)*entry.of(inverses.data());
        row.messages += message;
        row.earlier += magnitude(value);
        if (rule.smooths)
          row.dropped_fill += magnitude(value) * entry.of(spreads.data()) - magnitude(message);
      });
      at.for_each_entry(pattern.upper,
                        [&](auto entry) { row.later += magnitude(entry.in(values.upper.data())); });
      at.for_each_entry(pattern.outer,
                        [&](auto entry) { row.outer += magnitude(entry.in(values.outer.data())); });
      const auto inverse = rule.inverse_pivot(row);
      at.store(inverses.data(), inverse);
      if (rule.smooths) at.store(spreads.data(), row.later * magnitude(inverse));
    });
  });
  matrix.values->lower_mirrors = Buffer<Real>{};
  return inverses;
}

template <class Real, class Outer>
std::unique_ptr<Smoother<Real, Outer>> dilu_smoother(Context& context, const SellMatrix<Real>& matrix) {
  return std::make_unique<DiluSmoother<Real, Outer>>(context, matrix);
}

template Buffer<float> inverse_pivots(const SellMatrix<float>&, const v1::Setup&);
template Buffer<double> inverse_pivots(const SellMatrix<double>&, const v1::Setup&);
template std::unique_ptr<Smoother<float, float>> dilu_smoother(Context&, const SellMatrix<float>&);
template std::unique_ptr<Smoother<float, double>> dilu_smoother(Context&, const SellMatrix<float>&);
template std::unique_ptr<Smoother<double, double>> dilu_smoother(Context&, const SellMatrix<double>&);

}  // namespace gabp::nodes
