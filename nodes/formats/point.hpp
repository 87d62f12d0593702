#pragma once

#include <array>

#include "nodes/formats/blocks.hpp"
#include "nodes/kernels/pack.hpp"

namespace gabp::nodes {

/// A block's columns are read in fours, so an array of blocks ends in so many spare numbers.
inline constexpr int block_padding = 3;

/// A value for each unknown of a point, in vector registers. Lanes past `Size` hold nothing of use.
template <class Real, int Size>
struct Point {
  using Four = std::conditional_t<std::is_same_v<Real, float>, FourFloats, FourDoubles>;
  static constexpr int fours = (Size + 3) / 4;
  static constexpr std::size_t area = std::size_t{Size} * Size;

  // An array of the standard library would drop the vector's attribute.
  Four parts[fours]{};  // NOLINT(*-avoid-c-arrays)

  template <class T>
  GABP_INLINE static Point at(const T* values) {
    Point point;
    for (int k = 0; k < Size; ++k) point.parts[k / 4][k % 4] = static_cast<Real>(values[k]);
    return point;
  }
  template <class T>
  GABP_INLINE void store(T* values) const {
    for (int k = 0; k < Size; ++k) values[k] = static_cast<T>((*this)[k]);
  }
  GABP_INLINE Real operator[](int k) const { return parts[k / 4][k % 4]; }

  GABP_INLINE friend Point operator+(Point a, const Point& b) {
    for (int k = 0; k < fours; ++k) a.parts[k] += b.parts[k];
    return a;
  }
  GABP_INLINE friend Point operator-(Point a, const Point& b) {
    for (int k = 0; k < fours; ++k) a.parts[k] -= b.parts[k];
    return a;
  }

  template <class Stored>
  GABP_INLINE void add_column(const Stored* column, Real factor) {
    for (int k = 0; k < fours; ++k, column += 4) {
      if constexpr (std::is_same_v<Stored, Real>) {
        parts[k] += factor * read_unaligned<Four>(column);
      } else {
        const auto narrow = read_unaligned<FourFloats>(column);
        parts[k] += factor * Four{narrow[0], narrow[1], narrow[2], narrow[3]};
      }
    }
  }

  /// A block times x, which is a point or a pointer.
  template <class Stored, class Values>
  GABP_INLINE static Point product(const Stored* block, const Values& x) {
    Point sum;
    for (int j = 0; j < Size; ++j) sum.add_column(block + std::size_t{Size} * j, x[j]);
    return sum;
  }

  /// A point's blocks in a triangle times x. `Backward` reads them in one descending stream. Either way the
  /// nearest point, whose value a sweep has only just found, comes last.
  template <bool Backward = false, class Stored>
  GABP_INLINE static Point product(const BlockPattern::Triangle& triangle, const Buffer<Stored>& blocks,
                                   int point, const Real* x) {
    // A sum for each column keeps the additions from waiting for each other.
    std::array<Point, Size> sums{};
    const Offset first = triangle.offsets[point];
    const Offset count = triangle.offsets[point + 1] - first;
    for (Offset step = 0; step < count; ++step) {
      const std::size_t k = first + (Backward ? count - 1 - step : step);
      const Real* other = x + triangle.columns[k];
      for (int j = 0; j < Size; ++j) sums[j].add_column(blocks.data() + (k * Size + j) * Size, other[j]);
    }
    for (int j = 1; j < Size; ++j) sums[0] = sums[0] + sums[j];
    return sums[0];
  }
};

/// Calls `body` with the size of a block as a constant.
template <int Size = 2, class Body>
void with_block_size(int size, Body body) {
  if (size == Size) return body(std::integral_constant<int, Size>{});
  if constexpr (Size < largest_block) with_block_size<Size + 1>(size, body);
}

/// y += factor * E x, for the entries E whose columns are ghosts. Returns x . E x.
template <class Stored, class Real>
double add_outer_product(const BlockMatrix<Stored>& matrix, Real factor, const Real* x, Real* y) {
  double energy = 0;
  const Stored* value = matrix.values->outer.data();
  for (const auto& [row, slot] : matrix.pattern->outer) {
    const Real term = *value++ * x[slot];
    y[row] += factor * term;
    energy += x[row] * term;
  }
  return energy;
}

}  // namespace gabp::nodes
