#include "nodes/junction/small_triangle.hpp"

#include <algorithm>
#include <array>

#include "nodes/kernels/pack.hpp"

namespace gabp::nodes::blas {
namespace {

constexpr int columns_together = 16;

/// A row of so many columns, which two packs hold.
using Strip = std::array<double, columns_together>;

GABP_INLINE void substitute_forwards(Strip* x, Dense t, int size) {
  for (int i = 1; i < size; ++i) {
    EightDoubles low = load_pack<double>(x[i].data());
    EightDoubles high = load_pack<double>(x[i].data() + 8);
    for (int k = 0; k < i; ++k) {
      const EightDoubles factor{t(i, k)};
      low = low - factor * load_pack<double>(x[k].data());
      high = high - factor * load_pack<double>(x[k].data() + 8);
    }
    store_pack(x[i].data(), low);
    store_pack(x[i].data() + 8, high);
  }
}

}  // namespace

void divide_by_small_unit_lower(Dense b, Dense t) {
  vectorized([=] {
    alignas(sizeof(Strip)) std::array<Strip, largest_small_triangle> x;
    for (int first = 0; first < b.columns; first += columns_together) {
      const Dense part = b.column_range(first, std::min(first + columns_together, b.columns));
      if (part.columns < columns_together) std::fill_n(x.begin(), b.rows, Strip{});
      for (int j = 0; j < part.columns; ++j) {
        for (int i = 0; i < b.rows; ++i) x[i][j] = part(i, j);
      }
      substitute_forwards(x.data(), t, b.rows);
      for (int j = 0; j < part.columns; ++j) {
        for (int i = 1; i < b.rows; ++i) part(i, j) = x[i][j];
      }
    }
  });
}

}  // namespace gabp::nodes::blas
