#include "nodes/kernels/sweeps.hpp"

#include "nodes/kernels/lanes.hpp"

namespace gabp::nodes {

template <class Real, class Outer>
void Sweeps<Real, Outer>::pass_forward(const Outer* r, Real* x) const {
  vectorized([=, *this] {
    forward_over(slices, [&](auto at) {
      const auto potential = at.template load<Real>(r) - at.product(slices.lower, entries.lower, x);
      at.store(x, potential * at.template load<Real>(variances));
    });
  });
}

template <class Real, class Outer>
void Sweeps<Real, Outer>::finish_alone(Real* x, Outer* z) const {
  vectorized([=, *this] {
    backward_over(slices, [&](auto at) {
      const auto later = at.product(slices.upper, entries.upper, x);
      const auto mean = at.template load<Real>(x) - later * at.template load<Real>(variances);
      at.store(x, mean);
      at.store(z, mean);
    });
  });
}

template <class Real, class Outer>
void Sweeps<Real, Outer>::finish_before_coarsening(const Outer* r, Real* x, Real* partial) const {
  vectorized([=, *this] {
    backward_over(slices, [&](auto at) {
      const auto later = at.product(slices.upper, entries.upper, x);
      const auto mean = at.template load<Real>(x) - later * at.template load<Real>(variances);
      at.store(x, mean);
      at.store(partial,
               at.template load<Real>(r) - later - mean * at.template load<Real>(entries.diagonal.data()));
    });
  });
}

template <class Real, class Outer>
void Sweeps<Real, Outer>::restrict_residual(const Real* partial, const Real* x, const int* parents,
                                            Real* coarse) const {
  vectorized([=, *this] {
    forward_over(slices, [&](auto at) {
      const auto rest =
          at.product(slices.lower, entries.lower, x) + at.product(slices.outer, entries.outer, x);
      at.add_through(coarse, parents, at.template load<Real>(partial) - rest);
    });
  });
}

template <class Real, class Outer>
void Sweeps<Real, Outer>::prolong(const Real* coarse, const int* parents, Real* x) const {
  vectorized([=, *this] {
    for (AllLanes at{0}; at.slice < slices.count; ++at.slice) {
      at.store(x, at.load<Real>(x) + at.load_through(coarse, parents));
    }
  });
}

template <class Real, class Outer>
void Sweeps<Real, Outer>::smooth(const Outer* r, Real* x, Real* scratch, Outer* z) const {
  vectorized([=, *this] {
    // Updating x as the pass goes makes one product serve the residual and the forward messages.
    forward_over(slices, [&](auto at) {
      const auto mean = at.template load<Real>(x);
      const auto residual =
          at.template load<Real>(r) - mean * at.template load<Real>(entries.diagonal.data()) -
          at.product(slices.upper, entries.upper, x) - at.product(slices.outer, entries.outer, x) -
          at.product(slices.lower, entries.lower, x);
      const auto step = residual * at.template load<Real>(variances);
      at.store(scratch, step);
      at.store(x, mean + step);
    });
    backward_over(slices, [&](auto at) {
      const auto back = at.product(slices.upper, entries.upper, scratch) * at.template load<Real>(variances);
      at.store(scratch, at.template load<Real>(scratch) - back);
      at.store(z, at.template load<Real>(x) - back);
    });
  });
}

template <class Stored, class Real>
double multiply(const Slices& slices, const Entries<Stored>& entries, const Real* x, Real* y) {
  return vectorized([&slices, &entries, x, y] {
    Dot energy;
    forward_over(slices, [&](auto at) {
      const auto own = at.template load<Real>(x);
      const auto sum =
          own * at.template load<Real>(entries.diagonal.data()) + at.product(slices.lower, entries.lower, x) +
          at.product(slices.upper, entries.upper, x) + at.product(slices.outer, entries.outer, x);
      at.store(y, sum);
      energy.add(own, sum);
    });
    return energy.total();
  });
}

template struct Sweeps<float, float>;
template struct Sweeps<float, double>;
template struct Sweeps<double, double>;
template double multiply(const Slices&, const Entries<float>&, const float*, float*);
template double multiply(const Slices&, const Entries<float>&, const double*, double*);
template double multiply(const Slices&, const Entries<double>&, const double*, double*);

}  // namespace gabp::nodes
