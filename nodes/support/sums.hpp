#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <limits>
#include <numeric>
#include <span>

namespace gabp::nodes {

inline double dot(std::span<const double> x, std::span<const double> y) {
  return std::inner_product(x.begin(), x.end(), y.begin(), 0.0);
}

/// The largest magnitude, or NaN if there is one. Magnitudes are in the order of their bits, and the compiler
/// vectorises a maximum of integers.
template <class Value>
auto largest_among(std::size_t count, Value value_at) {
  using Real = decltype(value_at(count));
  using Bits = std::conditional_t<sizeof(Real) == sizeof(std::int64_t), std::int64_t, std::int32_t>;
  Bits most = 0;
  for (std::size_t k = 0; k < count; ++k)
    most = std::max<Bits>(most, std::bit_cast<Bits>(value_at(k)) & std::numeric_limits<Bits>::max());
  return std::bit_cast<Real>(most);
}

template <class Real>
Real largest_of(const Real* values, std::size_t count) {
  return largest_among(count, [values](std::size_t k) { return values[k]; });
}

/// The same of values times their weights.
inline double largest_product(std::span<const double> weights, const double* values) {
  return largest_among(weights.size(), [=](std::size_t k) { return weights[k] * values[k]; });
}

/// The same of values over their units.
inline double largest_quotient(const double* values, std::span<const double> units) {
  return largest_among(units.size(), [=](std::size_t k) { return values[k] / units[k]; });
}

}  // namespace gabp::nodes
