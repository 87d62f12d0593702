#include <algorithm>
#include <cmath>

#include "runtime/analysis/symmetry.hpp"
#include "runtime/direct/refinement.hpp"
#include "runtime/direct/system.hpp"

namespace gabp::runtime::direct {
namespace {

/// A shift must lie between rounding and the smallest eigenvalue that is not zero. The larger adds less of
/// the null space to an answer; the smaller serves long chains.
constexpr double large_shift = 0x1p-30;
constexpr double small_shift = 0x1p-44;
constexpr int wild_spread = 40;

/// Moves zeros on the diagonal to the sign opposite the rest, which makes a saddle point quasi-definite, and
/// the other entries away from zero.
std::vector<double> diagonal_shift(const Matrix& a, double of_zeros, double of_others) {
  std::vector<double> shift(a.rows());
  double trace = 0;
  for (Index i = 0; i < a.rows(); ++i) trace += shift[i] = a.at(i, i);
  for (double& entry : shift)
    entry = entry == 0 ? std::copysign(of_zeros, -trace) : std::copysign(of_others, entry);
  return shift;
}

bool try_diagonal_pivots(FactoredSystem& system, const DiagonalPivots& pivots) {
  const Matrix& a = system.square;
  system.factor = pivots.factor(diagonal_shift(a, large_shift, 0));
  if (judge(a, system.factor.get()) == Verdict::regular) return true;
  for (const double shift : {large_shift, small_shift}) {
    system.factor.reset();
    system.shift = diagonal_shift(a, shift, shift);
    system.factor = pivots.factor(system.shift);
    const Verdict verdict = judge(a, system.factor.get(), system.shift);
    system.singular = verdict == Verdict::singular;
    if (verdict != Verdict::useless) return true;
  }
  system.factor.reset();
  return false;
}

}  // namespace

bool has_full_diagonal(const Matrix& a) {
  for (Index i = 0; i < a.rows(); ++i)
    if (a.at(i, i) == 0) return false;
  return true;
}

std::optional<FactoredSystem> square_system(const Matrix& a, std::uint64_t memory_limit) {
  const bool symmetric = is_symmetric(a);
  const Matrix graph = symmetric ? a : with_symmetric_pattern(a);
  Equilibration scaling = equilibrate(a, symmetric);
  const Matrix scaled = scaling.apply(a);
  FactoredSystem system{std::move(scaling), scaled, scaled, nullptr};

  // Where few entries have a mirror image, the diagonal is unlikely to mean anything.
  const bool mirrored = 2 * graph.nonzeros() <= 3 * a.nonzeros();
  // A shift in place of a zero couples unknowns whose sizes, under a wild scaling, may be worlds apart.
  const bool shift_is_safe =
      has_full_diagonal(scaled) ||
      std::max(spread(system.scaling.rows), spread(system.scaling.columns)) <= wild_spread;
  const auto by_diagonal_pivots = [&] {
    system.factor.reset();
    return mirrored && try_diagonal_pivots(system, {scaled, graph, symmetric, memory_limit});
  };
  if (shift_is_safe && by_diagonal_pivots()) return system;

  system.factor = pivoted_factor(scaled, {}, memory_limit);
  if (judge(scaled, system.factor.get()) == Verdict::regular) return system;
  if (!shift_is_safe && by_diagonal_pivots()) return system;
  return std::nullopt;
}

}  // namespace gabp::runtime::direct
