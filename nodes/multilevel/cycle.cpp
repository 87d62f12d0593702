#include "nodes/multilevel/cycle.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "nodes/kernels/sweeps.hpp"
#include "nodes/kernels/vectors.hpp"
#include "nodes/multilevel/softening.hpp"

namespace gabp::nodes {
namespace {

// With no Krylov step to find its length, a correction comes out shorter still.
constexpr double one_step_boost = 1.3;
// A second direction this close to the first is noise.
constexpr double least_independence = 1e-5;

template <class Real>
void apply_inverse(Level<Real>& level) {
  const int count = level.inverse_rows;
  std::array<double, coarsest_rows> sum{};
  const double* column = level.inverse.data();
  for (int j = 0; j < count; ++j, column += count) {
    for (int i = 0; i < count; ++i) sum[i] += column[i] * level.residual[j];
  }
  std::copy_n(sum.begin(), count, level.correction.begin());
}

double quotient(double a, double b) {
  return std::isfinite(a / b) ? a / b : 0;
}

/// Up to two Krylov steps around the cycle. They make up for plain aggregates' poor interpolation, which
/// would otherwise cost iterations with every level. They make the residual orthogonal to their directions
/// or, where A may be indefinite, minimise it.
template <class Real>
Task solve_coarse(Context& context, Level<Real>& level) {
  if (level.inverse_rows > 0) co_return apply_inverse(level);
  Mailbox& mailbox = context.mailbox;
  const Slices& slices = *level.slices;
  const Vectors<Real> vectors{slices.count};
  const bool energy = context.plan.positive_diagonal();
  Real* r = level.residual.data();
  Real* c = level.correction.data();
  Real* v = level.product.data();
  co_await cycle(context, level, r, c);
  if (!level.two_steps) {
    if (level.coarsened && !level.copy) vectors.combine(c, one_step_boost, c, 0, c);
    co_return;
  }
  co_await exchange(mailbox, *level.halo, c, c + slices.slots());
  multiply(slices, *level.entries, c, v);
  std::array<double, 2> first = vectors.dots(energy ? c : v, v, r);
  co_await add_up(mailbox, level.team, first);
  const double step = quotient(first[1], first[0]);
  vectors.combine(r, 1, r, -step, v);

  Real* d = level.second_correction.data();
  Real* w = level.second_product.data();
  co_await cycle(context, level, r, d);
  co_await exchange(mailbox, *level.halo, d, d + slices.slots());
  const double curvature = multiply(slices, *level.entries, d, w);
  const std::array<double, 2> products = vectors.dots(energy ? d : w, v, r);
  std::array<double, 4> second{products[0], products[1], energy ? curvature : vectors.dot(w, w),
                               energy && !context.plan.symmetric() ? vectors.dot(c, w) : products[0]};
  co_await add_up(mailbox, level.team, second);
  const double overlap = quotient(second[3], first[0]);
  const double remaining = second[2] - overlap * second[0];
  const bool independent = std::abs(remaining) > least_independence * std::abs(second[2]);
  const double second_step = independent ? quotient(second[1], remaining) : 0;
  vectors.combine(c, coarse_boost * (step - overlap * second_step), c, coarse_boost * second_step, d);
}

/// Solves the next level for this actor and its followers.
template <class Real>
Task lead(Context& context, Level<Real>& level) {
  Level<Real>& coarser = *level.coarser;
  for (const Follower& follower : level.followers) {
    const std::span<Real> part(level.outbound.data(), follower.count);
    co_await receive_values(context.mailbox, follower.actor, part);
    for (int k = 0; k < follower.count; ++k) coarser.residual[coarser.slot_of(follower.first + k)] = part[k];
  }
  co_await solve_coarse(context, coarser);
  for (const Follower& follower : level.followers) {
    send_values<Real>(context.mailbox, follower.actor, follower.count, [&](std::size_t k) {
      return coarser.correction[coarser.slot_of(follower.first + static_cast<int>(k))];
    });
  }
}

template <class Real>
Task follow(Context& context, Level<Real>& level) {
  const std::span<Real> part(level.outbound.data(), level.spare);
  send_values<Real>(context.mailbox, level.leader, part.size(), [&](std::size_t k) { return part[k]; });
  return receive_values(context.mailbox, level.leader, part);
}

}  // namespace

template <class Real, class Outer>
Task cycle(Context& context, Level<Real>& level, const Outer* r, Outer* z) {
  const Sweeps<Real, Outer> sweeps{*level.slices, *level.entries, level.variances.data()};
  Real* x = level.mean.data();
  Real* ghosts = x + level.slices->slots();
  sweeps.pass_forward(r, x);
  if (!level.coarsened) co_return sweeps.finish_alone(x, z);
  sweeps.finish_before_coarsening(r, x, level.scratch.data());
  co_await exchange(context.mailbox, *level.halo, x, ghosts);

  Buffer<Real>& down = level.coarser ? level.coarser->residual : level.outbound;
  Buffer<Real>& up = level.coarser ? level.coarser->correction : level.outbound;
  std::fill(down.begin(), down.end(), 0);
  sweeps.restrict_residual(level.scratch.data(), x, level.parents.data(), down.data());
  if (level.coarser) {
    co_await lead(context, level);
  } else {
    co_await follow(context, level);
  }
  up[level.spare] = 0;
  sweeps.prolong(up.data(), level.parents.data(), x);

  co_await exchange(context.mailbox, *level.halo, x, ghosts);
  sweeps.smooth(r, x, level.scratch.data(), z);
}

template Task cycle(Context&, Level<float>&, const double*, double*);
template Task cycle(Context&, Level<double>&, const double*, double*);

}  // namespace gabp::nodes
