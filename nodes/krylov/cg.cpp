#include <array>
#include <cmath>

#include "nodes/krylov/space.hpp"

namespace gabp::nodes {

// The flexible form, which tolerates a preconditioner that is not exactly linear. It also runs through
// negative curvature, which solves most symmetric indefinite systems; a breakdown is reported.
template <class Real>
Task cg(Space<Real>& space, ConvergenceMonitor& monitor, Buffer<Real>& r, Buffer<Real>& x) {
  Buffer<Real> z = space.zeros();
  Buffer<Real> p = space.zeros();
  Buffer<Real> q = space.zeros();
  const CgVectors<Real> v{x.data(), r.data(), z.data(), p.data(), q.data()};
  std::array<double, 2> products{};
  std::array<double, 1> curvature{1};
  double alpha = 0;
  space.add_pending_steps = [&](Buffer<Real>& into) {
    space.vectors().combine(into.data(), 1, into.data(), alpha, v.p);
  };
  while (monitor.running()) {
    space.checkpoint_if_due(monitor);
    co_await space.precondition(v, products);
    // The last step of x waits until here, where p is read anyway.
    co_await space.update_direction(v, std::exchange(alpha, 0), -products[1] / curvature[0], curvature[0]);
    co_await space.allreduce(curvature);
    alpha = products[0] / curvature[0];
    if (!std::isfinite(alpha) || alpha == 0) co_return monitor.end(v1::OUTCOME_STAGNATED);
    co_await space.check(monitor, space.update_residual(v, alpha));
    if (!space.replacement_due()) continue;
    space.vectors().combine(v.x, 1, v.x, std::exchange(alpha, 0), v.p);
    co_await space.replace_residual(monitor, x, r);
  }
  space.vectors().combine(v.x, 1, v.x, alpha, v.p);
  monitor.last_step = std::abs(alpha) * space.vectors().largest(v.p);
}

template Task cg(Space<float>&, ConvergenceMonitor&, Buffer<float>&, Buffer<float>&);
template Task cg(Space<double>&, ConvergenceMonitor&, Buffer<double>&, Buffer<double>&);

}  // namespace gabp::nodes
