#include <algorithm>
#include <array>
#include <cmath>

#include "nodes/formats/vectors.hpp"
#include "nodes/multilevel/level.hpp"

namespace gabp::nodes {
namespace {

// A second direction this close to the first is noise.
constexpr double least_independence = 1e-5;

template <class Real>
void apply_inverse(CoarseLevel<Real>& coarse) {
  const auto count = static_cast<int>(coarse.slots.vector_size) - 1;
  std::array<double, coarsest_rows> sum{};
  const double* column = coarse.inverse.data();
  for (int j = 0; j < count; ++j, column += count) {
    for (int i = 0; i < count; ++i) sum[i] += column[i] * coarse.residual[j];
  }
  std::copy_n(sum.begin(), count, coarse.correction.begin());
}

double quotient(double a, double b) {
  return std::isfinite(a / b) ? a / b : 0;
}

/// The K-cycle: up to two Krylov steps around the cycle. They make up for poor interpolation, which would
/// otherwise cost iterations with every level. They make the residual orthogonal to their directions or,
/// where A may be indefinite, minimise it. A linear cycle takes both steps whole, and is a W-cycle.
template <class Real>
Task solve_coarse(Context& context, CoarseLevel<Real>& coarse, const Transfer<Real>& transfer) {
  if (!coarse.inverse.empty()) co_return apply_inverse(coarse);
  const Team team = coarse.agglomeration.team;
  const Vectors<Real> vectors{coarse.slots.slices};
  const bool energy = context.setup().positive_diagonal();
  Real* r = coarse.residual.data();
  Real* c = coarse.correction.data();
  Real* v = coarse.product.data();
  co_await cycle(context, coarse.level, r, c);
  if (!coarse.two_steps) {
    if (coarse.level.coarser) vectors.combine(c, transfer.over_correction_without_steps, c, 0, c);
    co_return;
  }
  Product<Real> product{c, v};
  co_await coarse.level.matrix.multiply(context.mailbox, std::span{&product, 1});
  std::array<double, 2> first{1, 1};
  if (!context.linear_cycles) {
    first = vectors.dots(energy ? c : v, v, r);
    co_await allreduce(context.mailbox, team, first);
  }
  const double step = quotient(first[1], first[0]);
  vectors.combine(r, 1, r, -step, v);

  Real* d = coarse.second_correction.data();
  Real* w = coarse.second_product.data();
  co_await cycle(context, coarse.level, r, d);
  if (context.linear_cycles) {
    vectors.combine(c, transfer.over_correction, c, transfer.over_correction, d);
    co_return;
  }
  product = {d, w};
  co_await coarse.level.matrix.multiply(context.mailbox, std::span{&product, 1});
  const std::array<double, 2> products = vectors.dots(energy ? d : w, v, r);
  std::array<double, 4> second{products[0], products[1], energy ? product.energy : vectors.dot(w, w),
                               energy && !context.setup().symmetric() ? vectors.dot(c, w) : products[0]};
  co_await allreduce(context.mailbox, team, second);
  const double overlap = quotient(second[3], first[0]);
  const double remaining = second[2] - overlap * second[0];
  const bool independent = std::abs(remaining) > least_independence * std::abs(second[2]);
  const double second_step = independent ? quotient(second[1], remaining) : 0;
  vectors.combine(c, transfer.over_correction * (step - overlap * second_step), c,
                  transfer.over_correction * second_step, d);
}

/// Turns the coarse residual into a correction: by the leader, for itself and its followers.
template <class Real>
Task visit(Context& context, CoarseLevel<Real>& coarse, const Transfer<Real>& transfer) {
  Mailbox& mailbox = context.mailbox;
  const Agglomeration& agglomeration = coarse.agglomeration;
  if (agglomeration.leader != mailbox.self()) {
    const std::span<Real> part(coarse.correction.data(), coarse.slots.vector_size - 1);
    send_values<Real>(mailbox, agglomeration.leader, part.size(),
                      [&](std::size_t k) { return coarse.residual[k]; });
    co_await receive_values(mailbox, agglomeration.leader, part);
    co_return;
  }
  for (const auto& follower : agglomeration.followers) {
    Buffer<Real> part(follower.count);
    co_await receive_values(mailbox, follower.actor, std::span{part});
    for (int k = 0; k < follower.count; ++k) coarse.residual[coarse.slots.of(follower.first + k)] = part[k];
  }
  co_await solve_coarse(context, coarse, transfer);
  for (const auto& follower : agglomeration.followers) {
    send_values<Real>(mailbox, follower.actor, follower.count, [&](std::size_t k) {
      return coarse.correction[coarse.slots.of(follower.first + static_cast<int>(k))];
    });
  }
}

}  // namespace

template <class Real, class Outer>
Task cycle(Context& context, Level<Real, Outer>& level, const Outer* r, Outer* z) {
  Real* x = level.x.data();
  if (!level.coarser) co_return level.smoother->apply(r, x, z);
  CoarseLevel<Real>& coarse = *level.coarser;
  co_await level.smoother->presmooth(r, x, level.work.data());
  std::fill(coarse.residual.begin(), coarse.residual.end(), 0);
  co_await level.transfer->restrict(level.work.data(), coarse.residual.data());
  co_await visit(context, coarse, *level.transfer);
  co_await level.transfer->prolong(coarse.correction.data(), x);
  co_await level.smoother->postsmooth(r, x, level.work.data(), z);
}

template Task cycle(Context&, Level<float, double>&, const double*, double*);
template Task cycle(Context&, Level<double, double>&, const double*, double*);

}  // namespace gabp::nodes
