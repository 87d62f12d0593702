#include <array>
#include <cmath>

#include "nodes/krylov/space.hpp"

namespace gabp::nodes {

Task bicgstab(Space& space, const v1::Solve& /*solve*/, Referee& referee, Vector& r, Vector& x) {
  const auto vectors = space.vectors();
  const Vector shadow = r;
  Vector p = r;
  Vector z = space.zeros();
  Vector v = space.zeros();
  Vector t = space.zeros();
  double energy = 0;
  while (referee.running()) {
    co_await space.precondition(p, z);
    co_await space.multiply(z, v, energy);
    std::array<double, 2> first = vectors.dots(shadow.data(), r.data(), v.data());
    co_await space.add_up(first);
    const double alpha = first[0] / first[1];
    if (!std::isfinite(alpha) || alpha == 0) co_return referee.end(v1::OUTCOME_STAGNATED);
    vectors.combine(x.data(), 1, x.data(), alpha, z.data());
    vectors.combine(r.data(), 1, r.data(), -alpha, v.data());

    co_await space.precondition(r, z);
    co_await space.multiply(z, t, energy);
    const std::array<double, 2> products = vectors.dots(t.data(), r.data(), t.data());
    std::array<double, 3> second{products[0], products[1], vectors.dot(shadow.data(), t.data())};
    co_await space.add_up(second);
    const double omega = second[1] > 0 ? second[0] / second[1] : 0;
    vectors.combine(x.data(), 1, x.data(), omega, z.data());
    const double square = vectors.combine(r.data(), 1, r.data(), -omega, t.data());
    co_await referee.confer(space.norms_of(r, square));
    if (referee.checkpoint_due()) space.send_estimate(true, x);

    const double beta = -second[2] / first[1];
    vectors.combine(p.data(), 1, p.data(), -omega, v.data());
    vectors.combine(p.data(), beta, p.data(), 1, r.data());
  }
}

}  // namespace gabp::nodes
