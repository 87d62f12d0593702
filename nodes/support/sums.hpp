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
template <class Real>
Real largest_of(const Real* values, std::size_t count) {
  using Bits = std::conditional_t<sizeof(Real) == 4, std::int32_t, std::int64_t>;
  Bits most = 0;
  for (std::size_t k = 0; k < count; ++k)
    most = std::max<Bits>(most, std::bit_cast<Bits>(values[k]) & std::numeric_limits<Bits>::max());
  return std::bit_cast<Real>(most);
}

}  // namespace gabp::nodes
