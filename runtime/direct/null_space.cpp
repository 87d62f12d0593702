#include "runtime/direct/null_space.hpp"

#include <cmath>

#include "nodes/support/sums.hpp"

namespace gabp::runtime {
namespace {

using Vector = nodes::Buffer<double>;

// The projection ends with a step this small beside the vector.
constexpr double settled_step = 1e-15;
constexpr int most_projection_steps = 300;

}  // namespace

// Least squares for the null vectors' coefficients, by CG. The vectors are never formed, as there may be very
// many: the factor applies them. The preconditioner is exact where they do not overlap, as for a graph's
// components.
void remove_null_part(Factorization& factor, std::span<const Index> grounded, std::span<const double> weights,
                      bool right_side, Vector& v) {
  std::vector<Index> nulls(factor.pivots().null_labels().begin(), factor.pivots().null_labels().end());
  // A range of the null vectors, and the passes that combine them and that multiply by them.
  struct Kind {
    std::size_t first;
    std::size_t end;
    v1::Substitute::Pass from;
    v1::Substitute::Pass onto;
  };
  std::vector<Kind> kinds{
      {0, nulls.size(), v1::Substitute::PASS_FROM_NULL_SPACE, v1::Substitute::PASS_ONTO_NULL_SPACE},
      {nulls.size(), nulls.size() + grounded.size(), v1::Substitute::PASS_SOLVE, v1::Substitute::PASS_SOLVE}};
  std::erase_if(kinds, [](const Kind& kind) { return kind.first == kind.end; });
  nulls.insert(nulls.end(), grounded.begin(), grounded.end());
  double heaviest = 0;
  for (const Index variable : nulls) heaviest = std::max(heaviest, weights[variable]);
  if (heaviest == 0) heaviest = *std::max_element(weights.begin(), weights.end());
  Vector scale(weights.begin(), weights.end());
  for (double& weight : scale) weight /= heaviest;
  const auto scaled = [&](Vector vector) {
    std::transform(vector.begin(), vector.end(), scale.begin(), vector.begin(), std::multiplies{});
    return vector;
  };
  const auto combine = [&](const Vector& coefficients) {
    Vector sum(v.size(), 0.0);
    for (const Kind& kind : kinds) {
      Vector vector(v.size(), 0.0);
      for (std::size_t k = kind.first; k < kind.end; ++k) vector[nulls[k]] = coefficients[k];
      factor.substitute(kind.from, vector);
      std::ranges::transform(sum, vector, sum.begin(), std::plus{});
    }
    return scaled(std::move(sum));
  };
  const auto products_with = [&](const Vector& given) {
    Vector products;
    for (const Kind& kind : kinds) {
      Vector vector = scaled(given);
      factor.substitute(kind.onto, vector);
      for (std::size_t k = kind.first; k < kind.end; ++k) products.push_back(vector[nulls[k]]);
    }
    return products;
  };
  Vector squares = products_with(combine(Vector(nulls.size(), 1.0)));
  for (std::size_t k = 0; k < nulls.size(); ++k)
    squares[k] = std::max({std::abs(squares[k]), std::pow(scale[nulls[k]], 2), 1e-300});

  Vector rest = v;
  for (std::size_t k = 0; k < v.size(); ++k) rest[k] = right_side ? v[k] / scale[k] : v[k] * scale[k];
  Vector direction(nulls.size(), 0.0);
  double before = 1;
  for (int step = 0; step < most_projection_steps; ++step) {
    const Vector gradient = products_with(rest);
    Vector preconditioned(nulls.size());
    std::transform(gradient.begin(), gradient.end(), squares.begin(), preconditioned.begin(), std::divides{});
    const double square = nodes::dot(gradient, preconditioned);
    if (!(square > std::pow(settled_step, 2) * nodes::dot(rest, rest))) break;
    for (std::size_t k = 0; k < nulls.size(); ++k)
      direction[k] = preconditioned[k] + square / before * direction[k];
    before = square;
    const Vector change = combine(direction);
    const double length = nodes::dot(change, rest) / nodes::dot(change, change);
    if (!std::isfinite(length)) break;
    for (std::size_t k = 0; k < v.size(); ++k) rest[k] -= length * change[k];
    // What is left of the gradient is rounding error once a step changes nothing.
    if (length * length * nodes::dot(change, change) <=
        std::pow(10 * settled_step, 2) * nodes::dot(rest, rest))
      break;
  }
  for (std::size_t k = 0; k < v.size(); ++k) {
    const double found = right_side ? rest[k] * scale[k] : rest[k] / scale[k];
    if (std::isfinite(found)) v[k] = found;
  }
}

}  // namespace gabp::runtime
