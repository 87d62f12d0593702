#pragma once

#include <cstdint>
#include <type_traits>

#include "nodes/kernels/instruction_set.hpp"

// Vectors pass only through GABP_INLINE functions, never through lambdas, so no calling convention is at
// stake, and the build turns -Wpsabi off.

namespace gabp::nodes {

using EightFloats [[gnu::vector_size(32)]] = float;
using FourFloats [[gnu::vector_size(16)]] = float;
using FourDoubles [[gnu::vector_size(32)]] = double;

/// In two halves, because without AVX-512 GCC moves a vector of eight through memory at every step.
struct EightDoubles {
  FourDoubles low{};
  FourDoubles high{};

  EightDoubles() = default;
  GABP_INLINE EightDoubles(FourDoubles first, FourDoubles second) : low{first}, high{second} {}
  /// Implicit, so that a number mixes with a pack as it does with the compiler's own vectors.
  GABP_INLINE EightDoubles(double each) : low{each, each, each, each}, high{low} {}  // NOLINT(*-explicit-*)

  struct Mask {
    decltype(FourDoubles{} > 0) low;
    decltype(FourDoubles{} > 0) high;
  };
  using Self = const EightDoubles&;

  GABP_INLINE double operator[](int lane) const { return lane < 4 ? low[lane] : high[lane - 4]; }
  GABP_INLINE EightDoubles operator-() const { return {-low, -high}; }
  GABP_INLINE void operator+=(Self b) { *this = {low + b.low, high + b.high}; }
  GABP_INLINE friend EightDoubles operator+(Self a, Self b) { return {a.low + b.low, a.high + b.high}; }
  GABP_INLINE friend EightDoubles operator-(Self a, Self b) { return {a.low - b.low, a.high - b.high}; }
  GABP_INLINE friend EightDoubles operator*(Self a, Self b) { return {a.low * b.low, a.high * b.high}; }
  GABP_INLINE friend EightDoubles operator/(Self a, Self b) { return {a.low / b.low, a.high / b.high}; }
  GABP_INLINE friend Mask operator>(Self a, Self b) { return {a.low > b.low, a.high > b.high}; }
};

/// One number for each lane.
template <class Real>
using Pack = std::conditional_t<std::is_same_v<Real, float>, EightFloats, EightDoubles>;

/// `condition ? yes : no`, for numbers and, lane by lane, for packs.
template <class Condition, class T>
GABP_INLINE T where(const Condition& condition, const T& yes, const T& no) {
  if constexpr (std::is_same_v<T, EightDoubles>) {
    return {condition.low ? yes.low : no.low, condition.high ? yes.high : no.high};
  } else {
    return condition ? yes : no;
  }
}

template <class Vector>
struct [[gnu::packed]] Unaligned {
  Vector values;
};

template <class Vector, class T>
GABP_INLINE Vector read_unaligned(const T* from) {
  return reinterpret_cast<const Unaligned<Vector>*>(from)->values;
}

/// Asks for what a pass will read about a thousand bytes on, which may lie past the array's end. A gather
/// keeps so many loads in flight that the processor's own prefetching falls behind.
template <bool Backward = false>
GABP_INLINE void prefetch_stream(const void* place) {
  constexpr std::intptr_t distance = Backward ? -1024 : 1024;
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::intptr_t>(place) + distance));
}

GABP_INLINE EightDoubles widened(FourFloats low, FourFloats high) {
  return {FourDoubles{low[0], low[1], low[2], low[3]}, FourDoubles{high[0], high[1], high[2], high[3]}};
}

GABP_INLINE EightDoubles widened(const EightFloats& values) {
  return widened(__builtin_shufflevector(values, values, 0, 1, 2, 3),
                 __builtin_shufflevector(values, values, 4, 5, 6, 7));
}

GABP_INLINE EightFloats narrowed(const EightDoubles& values) {
  return __builtin_shufflevector(__builtin_convertvector(values.low, FourFloats),
                                 __builtin_convertvector(values.high, FourFloats), 0, 1, 2, 3, 4, 5, 6, 7);
}

template <class Real, class T>
GABP_INLINE Pack<Real> load_pack(const T* from) {
  if constexpr (std::is_same_v<T, double>) {
    const EightDoubles values{read_unaligned<FourDoubles>(from), read_unaligned<FourDoubles>(from + 4)};
    if constexpr (std::is_same_v<Real, double>) {
      return values;
    } else {
      return narrowed(values);
    }
  } else if constexpr (std::is_same_v<Real, double>) {
    return widened(read_unaligned<FourFloats>(from), read_unaligned<FourFloats>(from + 4));
  } else {
    return read_unaligned<EightFloats>(from);
  }
}

GABP_INLINE void store_pack(double* to, const EightDoubles& values) {
  reinterpret_cast<Unaligned<FourDoubles>*>(to)->values = values.low;
  reinterpret_cast<Unaligned<FourDoubles>*>(to + 4)->values = values.high;
}
GABP_INLINE void store_pack(float* to, const EightFloats& values) {
  reinterpret_cast<Unaligned<EightFloats>*>(to)->values = values;
}
GABP_INLINE void store_pack(double* to, const EightFloats& values) {
  store_pack(to, widened(values));
}
GABP_INLINE void store_pack(float* to, const EightDoubles& values) {
  store_pack(to, narrowed(values));
}

template <class Place>
GABP_INLINE EightFloats gather(const float* x, const Place* at) {
  return EightFloats{x[at[0]], x[at[1]], x[at[2]], x[at[3]], x[at[4]], x[at[5]], x[at[6]], x[at[7]]};
}
template <class Place>
GABP_INLINE EightDoubles gather(const double* x, const Place* at) {
  return {FourDoubles{x[at[0]], x[at[1]], x[at[2]], x[at[3]]},
          FourDoubles{x[at[4]], x[at[5]], x[at[6]], x[at[7]]}};
}

}  // namespace gabp::nodes
