#include <array>
#include <cmath>

#include "nodes/krylov/space.hpp"

namespace gabp::nodes {
namespace {

// A product that orthogonalising has shrunk below this share of its square is done again.
constexpr double lost_orthogonality = 1e-3;

/// The directions z since the last restart, and their products A z made orthogonal: A Z = Q R.
template <class Real>
struct Basis {
  std::vector<Buffer<Real>> directions;
  std::vector<Buffer<Real>> products;
  std::vector<double> squares;
  std::vector<double> steps;
  /// The columns of R above its unit diagonal.
  std::vector<std::vector<double>> overlaps;

  /// x += Z R^-1 steps.
  void add_to(Buffer<Real>& x, const Vectors<Real>& vectors) const {
    std::vector<double> weights = steps;
    for (std::size_t k = weights.size(); k-- > 0;) {
      for (std::size_t i = 0; i < k; ++i) weights[i] -= overlaps[k][i] * weights[k];
    }
    vectors.accumulate(x.data(), 1, std::span{directions}.first(weights.size()), weights.data());
  }

  void restart() {
    squares.clear();
    steps.clear();
    overlaps.clear();
  }
};

/// Makes the newest product orthogonal to the others. `sums` becomes its square and its product with r.
template <class Real>
Task orthogonalize(Space<Real>& space, Basis<Real>& basis, const Buffer<Real>& r,
                   std::array<double, 2>& sums) {
  const auto vectors = space.vectors();
  const std::size_t known = basis.steps.size();
  const auto earlier = std::span<const Buffer<Real>>{basis.products}.first(known);
  Real* q = basis.products[known].data();
  std::vector<double>& overlaps = basis.overlaps.emplace_back(known, 0.0);
  std::vector<double> weights(known);
  for (int pass = 0; pass < 2; ++pass) {
    double removed = 0;
    vectors.project(earlier, q, weights.data());
    if (known > 0) co_await space.allreduce(weights);
    for (std::size_t k = 0; k < known; ++k) {
      removed += weights[k] * weights[k] / basis.squares[k];
      weights[k] /= basis.squares[k];
      overlaps[k] += weights[k];
    }
    vectors.accumulate(q, -1, earlier, weights.data());
    sums = vectors.dots(q, q, r.data());
    co_await space.allreduce(sums);
    if (sums[0] >= lost_orthogonality * removed) break;
  }
}

}  // namespace

// Restarted generalised conjugate residuals: the iterates of flexible GMRES, with the residual at hand so
// that every row's share of it can be judged.
template <class Real>
Task gcr(Space<Real>& space, ConvergenceMonitor& monitor, Buffer<Real>& r, Buffer<Real>& x) {
  const auto vectors = space.vectors();
  Basis<Real> basis;
  space.add_pending_steps = [&](Buffer<Real>& estimate) { basis.add_to(estimate, vectors); };
  bool moved = true;
  while (monitor.running()) {
    space.checkpoint_if_due(monitor);
    const std::size_t k = basis.steps.size();
    if (k == basis.directions.size()) {
      basis.directions.push_back(space.zeros());
      basis.products.push_back(space.zeros());
    }
    // After a step that barely moved r, its direction would repeat; the last product gives a new one.
    Buffer<Real>& source = moved || k == 0 ? r : basis.products[k - 1];
    co_await space.apply(source, basis.directions[k], basis.products[k]);
    std::array<double, 2> sums{};
    co_await orthogonalize(space, basis, r, sums);
    const double step = sums[1] / sums[0];
    if (!std::isfinite(step) || !std::isfinite(sums[0])) {
      monitor.end(v1::OUTCOME_STAGNATED);
      break;
    }
    basis.squares.push_back(sums[0]);
    basis.steps.push_back(step);
    std::array<double, 1> square{vectors.add_and_square(r.data(), -step, basis.products[k].data())};
    co_await space.check(monitor, space.norms_of(r, square[0]));
    co_await space.allreduce(square);
    if (!monitor.running()) monitor.last_step = std::abs(step) * vectors.largest(basis.directions[k].data());
    moved = step * sums[1] > 0.5 * square[0];
    if (std::ssize(basis.steps) == monitor.solve().recipe().restart() || space.replacement_due()) {
      basis.add_to(x, vectors);
      basis.restart();
    }
    if (space.replacement_due()) co_await space.replace_residual(monitor, x, r);
  }
  basis.add_to(x, vectors);
}

template Task gcr(Space<float>&, ConvergenceMonitor&, Buffer<float>&, Buffer<float>&);
template Task gcr(Space<double>&, ConvergenceMonitor&, Buffer<double>&, Buffer<double>&);

}  // namespace gabp::nodes
