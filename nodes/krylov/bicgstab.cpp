#include <array>
#include <cmath>

#include "nodes/krylov/space.hpp"

namespace gabp::nodes {

template <class Real>
Task bicgstab(Space<Real>& space, ConvergenceMonitor& monitor, Buffer<Real>& r, Buffer<Real>& x) {
  const auto vectors = space.vectors();
  Buffer<Real> shadow = r;
  Buffer<Real> p = r;
  Buffer<Real> z = space.zeros();
  Buffer<Real> v = space.zeros();
  Buffer<Real> t = space.zeros();
  while (monitor.running()) {
    space.checkpoint_if_due(monitor);
    co_await space.apply(p, z, v);
    std::array<double, 2> first = vectors.dots(shadow.data(), r.data(), v.data());
    co_await space.allreduce(first);
    const double alpha = first[0] / first[1];
    if (!std::isfinite(alpha) || alpha == 0) co_return monitor.end(v1::OUTCOME_STAGNATED);
    vectors.combine(x.data(), 1, x.data(), alpha, z.data());
    vectors.combine(r.data(), 1, r.data(), -alpha, v.data());

    co_await space.apply(r, z, t);
    const std::array<double, 2> products = vectors.dots(t.data(), r.data(), t.data());
    std::array<double, 3> second{products[0], products[1], vectors.dot(shadow.data(), t.data())};
    co_await space.allreduce(second);
    const double omega = second[1] > 0 ? second[0] / second[1] : 0;
    vectors.combine(x.data(), 1, x.data(), omega, z.data());
    const double square = vectors.add_and_square(r.data(), -omega, t.data());
    co_await space.check(monitor, space.norms_of(r, square));
    if (space.replacement_due()) {
      co_await space.replace_residual(monitor, x, r);
      shadow = p = r;
      continue;
    }

    const double beta = -second[2] / first[1];
    vectors.combine(p.data(), 1, p.data(), -omega, v.data());
    vectors.combine(p.data(), beta, p.data(), 1, r.data());
  }
}

template Task bicgstab(Space<float>&, ConvergenceMonitor&, Buffer<float>&, Buffer<float>&);
template Task bicgstab(Space<double>&, ConvergenceMonitor&, Buffer<double>&, Buffer<double>&);

}  // namespace gabp::nodes
