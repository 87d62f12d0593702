#include <array>
#include <cmath>

#include "nodes/krylov/space.hpp"

namespace gabp::nodes {

// The flexible form, which tolerates a preconditioner that is not exactly linear. It also runs through
// negative curvature, which solves most symmetric indefinite systems; a breakdown is reported.
Task conjugate_gradients(Space& space, const v1::Solve& /*solve*/, Referee& referee, Vector& r, Vector& x) {
  const auto vectors = space.vectors();
  Vector z = space.zeros();
  Vector p = space.zeros();
  Vector q = space.zeros();
  std::array<double, 1> curvature{1};
  double alpha = 0;
  while (referee.running()) {
    co_await space.precondition(r, z);
    std::array<double, 2> products = vectors.dots(z.data(), r.data(), q.data());
    co_await space.add_up(products);
    // The last step of x waits until here, where p is read anyway.
    vectors.step_and_turn(x.data(), alpha, p.data(), -products[1] / curvature[0], z.data());
    if (referee.checkpoint_due()) space.send_estimate(true, x);
    co_await space.multiply(p, q, curvature[0]);
    co_await space.add_up(curvature);
    alpha = products[0] / curvature[0];
    if (!std::isfinite(alpha) || alpha == 0) co_return referee.end(v1::OUTCOME_STAGNATED);
    const double square = vectors.combine(r.data(), 1, r.data(), -alpha, q.data());
    co_await referee.confer(space.norms_of(r, square));
  }
  vectors.combine(x.data(), 1, x.data(), alpha, p.data());
}

}  // namespace gabp::nodes
