#include "nodes/junction/matrix_vector.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include "nodes/kernels/pack.hpp"

namespace gabp::nodes::blas {
namespace {

constexpr int together = 4;
// In numbers. Long columns are found by the processor itself once they have begun.
constexpr std::ptrdiff_t least_lead = 512;

/// How far ahead to fetch: at least the next group of columns.
GABP_INLINE std::ptrdiff_t lead_of(Dense a) {
  return std::max<std::ptrdiff_t>(std::ptrdiff_t{together} * a.stride, least_lead);
}

/// y -= a x, for `Count` columns.
template <int Count>
GABP_INLINE void subtract_columns(double* __restrict y, Dense a, const double* x, std::ptrdiff_t lead) {
  std::array<double, Count> factors;
  std::copy_n(x, Count, factors.begin());
  int i = 0;
  for (; i + 4 <= a.rows; i += 4) {
    auto sum = read_unaligned<FourDoubles>(y + i);
    for (int j = 0; j < Count; ++j) {
      if (Count < together || (i & 4) == (j & 2) * 2) __builtin_prefetch(a.column(j) + i + lead);
      sum -= factors[j] * read_unaligned<FourDoubles>(a.column(j) + i);
    }
    std::memcpy(y + i, &sum, sizeof sum);
  }
  for (; i < a.rows; ++i) {
    for (int j = 0; j < Count; ++j) y[i] -= factors[j] * a(i, j);
  }
}

/// y -= a' x, likewise.
template <int Count>
GABP_INLINE void subtract_dots(double* __restrict y, Dense a, const double* x, std::ptrdiff_t lead) {
  std::array<FourDoubles, Count> sums{};
  int i = a.rows;
  // From the last row up, as the first rows' values were found last.
  for (; i >= 4; i -= 4) {
    const auto values = read_unaligned<FourDoubles>(x + i - 4);
    for (int j = 0; j < Count; ++j) {
      if (Count < together || (i & 4) == (j & 2) * 2) __builtin_prefetch(a.column(j) + i + lead);
      sums[j] += values * read_unaligned<FourDoubles>(a.column(j) + i - 4);
    }
  }
  for (int j = 0; j < Count; ++j) {
    double sum = (sums[j][0] + sums[j][2]) + (sums[j][1] + sums[j][3]);
    for (int k = i - 1; k >= 0; --k) sum += x[k] * a(k, j);
    y[j] -= sum;
  }
}

/// Either of the two, for up to `together` columns.
GABP_INLINE void subtract_group(double* y, Dense a, Use use, const double* x, std::ptrdiff_t lead) {
  if (a.columns == together)
    return use == Use::plain ? subtract_columns<together>(y, a, x, lead)
                             : subtract_dots<together>(y, a, x, lead);
  for (int j = 0; j < a.columns; ++j) {
    const Dense column = a.column_range(j, j + 1);
    use == Use::plain ? subtract_columns<1>(y, column, x + j, lead)
                      : subtract_dots<1>(y + j, column, x, lead);
  }
}

/// The same as `divide_vectors`, for a triangle of a group's size.
GABP_INLINE void divide_group(double* x, Dense t, Triangle triangle, Use use, bool forwards) {
  for (int step = 0; step < t.columns; ++step) {
    const int j = forwards ? step : t.columns - 1 - step;
    double value = x[j];
    for (int k = forwards ? 0 : j + 1; k < (forwards ? j : t.columns); ++k)
      value -= x[k] * (use == Use::plain ? t(j, k) : t(k, j));
    x[j] = triangle == Triangle::unit_lower ? value : value * (1 / t(j, j));
  }
}

template <bool Upper, Use Used>
GABP_INLINE void divide_by_groups(Dense vectors, Dense t, Triangle triangle) {
  constexpr bool forwards = Upper == (Used == Use::transposed);
  const std::ptrdiff_t lead = forwards ? lead_of(t) : -lead_of(t);
  const int groups = (t.columns + together - 1) / together;
  for (int step = 0; step < groups; ++step) {
    const int first = together * (forwards ? step : groups - 1 - step);
    const int end = std::min(first + together, t.columns);
    const Dense group = t.column_range(first, end);
    const Dense others = Upper ? group.row_range(0, first) : group.below(end);
    __builtin_prefetch(group.data + first + lead);
    for (int side = 0; side < vectors.columns; ++side) {
      double* x = vectors.column(side);
      double* other_values = Upper ? x : x + end;
      if (Used == Use::transposed) subtract_group(x + first, others, Used, other_values, lead);
      if (group.columns == together) {
        divide_group(x + first, {group.data + first, together, together, t.stride}, triangle, Used, forwards);
      } else {
        divide_group(x + first, group.below(first), triangle, Used, forwards);
      }
      if (Used == Use::plain) subtract_group(other_values, others, Used, x + first, lead);
    }
  }
}

}  // namespace

void subtract_vector_products(Dense y, Dense a, Use use, Dense x) {
  vectorized([=] {
    for (int first = 0; first < a.columns; first += together) {
      const Dense group = a.column_range(first, std::min(first + together, a.columns));
      for (int side = 0; side < y.columns; ++side) {
        use == Use::plain
            ? subtract_group(y.column(side), group, Use::plain, x.column(side) + first, lead_of(a))
            : subtract_group(y.column(side) + first, group, Use::transposed, x.column(side), lead_of(a));
      }
    }
  });
}

void divide_vectors(Dense x, Dense t, Triangle triangle, Use use) {
  vectorized([=] {
    if (triangle == Triangle::upper) {
      use == Use::plain ? divide_by_groups<true, Use::plain>(x, t, triangle)
                        : divide_by_groups<true, Use::transposed>(x, t, triangle);
    } else {
      use == Use::plain ? divide_by_groups<false, Use::plain>(x, t, triangle)
                        : divide_by_groups<false, Use::transposed>(x, t, triangle);
    }
  });
}

}  // namespace gabp::nodes::blas
