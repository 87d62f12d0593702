#include "nodes/kernels/precisions.hpp"

#include <limits>

#include "nodes/kernels/lanes.hpp"

namespace gabp::nodes {
namespace {

// The messages ignore the coupling that eliminating a row creates between its later neighbours. On rough
// coefficients the sweep then overshoots, and stops smoothing; adding this share of it back prevents that.
constexpr double smoothing_share = 0.1;
// Rows on either side of an edge between actors move at once, and overshoot likewise.
constexpr double crossing_share = 0.35;
// The messages are sure to leave a smoother convergent only under diagonal dominance. Without them it is for
// any definite matrix, so a row whose diagonal the rest outweighs by this much ignores them.
constexpr double dominance_slack = 1.05;

// These work on a number and on a pack alike.
template <class T>
T larger(const T& a, const T& b) {
  return a > b ? a : b;
}

template <class T>
T magnitude(const T& a) {
  return larger(a, -a);
}

template <class Real>
struct Loading {
  /// A precision that has cancelled to this share of its row, as a Laplacian's last does, is rounding error.
  static constexpr Real cancelled = std::is_same_v<Real, float> ? 1e-5 : 1e-10;
  bool definite;

  template <class T>
  T operator()(const T& precision, const T& diagonal, const T& later, const T& all) const {
    const T size = larger(magnitude(diagonal), all);
    // The backward pass divides the later entries by the precision, so a far smaller one would blow it up.
    if (definite)
      return precision > cancelled * size ? larger(precision, later < diagonal ? later : diagonal) : diagonal;
    const T sound = magnitude(precision) > cancelled * size ? precision : diagonal > 0 ? size : -size;
    const T bounded = larger(magnitude(sound), later / 2);
    return sound > 0 ? bounded : -bounded;
  }
};

}  // namespace

template <class Real>
Buffer<Real> settle_variances(const Slices& slices, const Entries<Real>& entries, const v1::Plan& plan) {
  const Loading<Real> loaded{.definite = plan.symmetric() && plan.positive_diagonal()};
  const Real message_weight = plan.gauss_seidel() ? 0 : 1;
  const bool smoother = plan.structure() == v1::STRUCTURE_MULTILEVEL && !plan.gauss_seidel();
  const Real coupling_share = smoother ? smoothing_share : 0;
  // Loading a hub's row by its weight would cripple the sweep of a random walk's matrix, which needs none.
  const Real exposure = plan.dominant_columns() && plan.structure() == v1::STRUCTURE_ONE_LEVEL ? 0 : 1;
  Buffer<Real> variances(slices.slots() + lanes, 0);
  Buffer<Real> spreads(smoother ? variances.size() : 0, 0);
  const Real* lower = entries.lower.data();
  const Real* mirrors = entries.lower_mirrors.empty() ? lower : entries.lower_mirrors.data();
  vectorized([&] {
    forward_over(slices, [&](auto at) {
      const auto diagonal = at.template load<Real>(entries.diagonal.data());
      auto precision = diagonal;
      decltype(precision) earlier{};
      at.for_each_entry(slices.lower, [&](auto entry) {
        const auto value = entry.in(lower);
        const auto variance = entry.of(variances.data());
        const auto message = value * entry.in(mirrors)*variance;
        precision -= message_weight * message;
        earlier += magnitude(value);
        if (smoother)
          precision += coupling_share * (magnitude(value) * entry.of(spreads.data()) - magnitude(message));
      });
      decltype(precision) upper{};
      decltype(precision) outer{};
      at.for_each_entry(slices.upper,
                        [&](auto entry) { upper += magnitude(entry.in(entries.upper.data())); });
      at.for_each_entry(slices.outer,
                        [&](auto entry) { outer += magnitude(entry.in(entries.outer.data())); });
      const auto all = earlier + upper + outer;
      if (smoother && loaded.definite)
        precision = all > static_cast<Real>(dominance_slack) * diagonal ? diagonal : precision;
      precision += static_cast<Real>(crossing_share) * exposure * (diagonal < 0 ? -outer : outer);
      precision = loaded(precision, diagonal, exposure * (upper + outer), all);
      const auto variance =
          magnitude(precision) > std::numeric_limits<Real>::min() ? 1 / precision : 0 * precision;
      at.store(variances.data(), variance);
      if (smoother) at.store(spreads.data(), upper * magnitude(variance));
    });
  });
  return variances;
}

template Buffer<float> settle_variances(const Slices&, const Entries<float>&, const v1::Plan&);
template Buffer<double> settle_variances(const Slices&, const Entries<double>&, const v1::Plan&);

}  // namespace gabp::nodes
