#include "nodes/krylov/space.hpp"

namespace gabp::nodes {

template <class Real>
Task one_pass(Space<Real>& space, ConvergenceMonitor& monitor, Buffer<Real>& r, Buffer<Real>& x) {
  Buffer<Real> unused = space.zeros();
  co_await space.apply(r, x, unused);
  monitor.end(v1::OUTCOME_REACHED, 1);
}

template Task one_pass(Space<float>&, ConvergenceMonitor&, Buffer<float>&, Buffer<float>&);
template Task one_pass(Space<double>&, ConvergenceMonitor&, Buffer<double>&, Buffer<double>&);

}  // namespace gabp::nodes
