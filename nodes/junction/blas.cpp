#include "nodes/junction/blas.hpp"

#include <algorithm>
#include <cstdlib>
#include <string_view>

#include "nodes/junction/blas_workspace.hpp"
#include "nodes/junction/matrix_vector.hpp"
#include "nodes/junction/small_triangle.hpp"

// The build gives a private copy of OpenBLAS these names, so the host program's own BLAS is left alone.
extern "C" {
void gabp_dgemm(const char*, const char*, const int*, const int*, const int*, const double*, const double*,
                const int*, const double*, const int*, const double*, double*, const int*);
void gabp_dsyrk(const char*, const char*, const int*, const int*, const double*, const double*, const int*,
                const double*, double*, const int*);
void gabp_dtrsm(const char*, const char*, const char*, const char*, const int*, const int*, const double*,
                const double*, const int*, double*, const int*);
void gabp_dpotrf(const char*, const int*, double*, const int*, int*);
void gabp_dgetrf(const int*, const int*, double*, const int*, int*, int*);

/// In place of that copy's own, which in later versions reserves a workspace for its threads before `main`,
/// and tries forever if it cannot.
int gabp_blas_thread_init() {
  return 0;
}

/// That copy's `getenv`. It starts no threads, as the actors' are enough. It also picks its kernels by
/// instruction set, where OpenBLAS would give a processor newer than itself the slowest ones.
const char* gabp_blas_getenv(const char* name) {
  const std::string_view setting{name};
  if (setting.ends_with("_NUM_THREADS")) return "1";
  const char* given = std::getenv(name);
#ifdef __x86_64__
  if (given != nullptr || setting != "OPENBLAS_CORETYPE") return given;
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw")) return "SkylakeX";
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    return __builtin_cpu_is("amd") ? "Zen" : "Haswell";
#endif
  return given;
}
}

namespace gabp::nodes::blas {
namespace {

constexpr double one = 1;
constexpr double minus_one = -1;

}  // namespace

void subtract_product(Dense c, Dense a, Use a_use, Dense b, Use b_use, double kept) {
  const int depth = a_use == Use::plain ? a.columns : a.rows;
  for (int j = 0; depth == 0 && kept == 0 && j < c.columns; ++j) std::fill_n(c.column(j), c.rows, 0.0);
  if (c.rows == 0 || c.columns == 0 || depth == 0) return;
  if (c.columns <= most_vectors && kept != 0 && b_use == Use::plain)
    return subtract_vector_products(c, a, a_use, b);
  const auto a_letter = static_cast<char>(a_use);
  const auto b_letter = static_cast<char>(b_use);
  const Workspace workspace;
  gabp_dgemm(&a_letter, &b_letter, &c.rows, &c.columns, &depth, &minus_one, a.data, &a.stride, b.data,
             &b.stride, &kept, c.data, &c.stride);
}

void subtract_square(Dense c, Dense a) {
  if (a.rows == 0 || a.columns == 0) return;
  const Workspace workspace;
  gabp_dsyrk("L", "N", &a.rows, &a.columns, &minus_one, a.data, &a.stride, &one, c.data, &c.stride);
}

void divide(Dense b, Side side, Dense t, Triangle triangle, Use use) {
  if (b.rows == 0 || b.columns == 0) return;
  const bool left = side == Side::left;
  const int size = left ? b.rows : b.columns;
  const auto side_letter = static_cast<char>(side);
  const auto use_letter = static_cast<char>(use);
  const char* half = triangle == Triangle::upper ? "U" : "L";
  const char* unit = triangle == Triangle::unit_lower ? "U" : "N";
  if (left && b.columns <= most_vectors)
    return divide_vectors(b, t.column_range(0, size).row_range(0, size), triangle, use);
  // A product is several times as fast as a solve, so larger triangles are halved.
  if (size <= largest_small_triangle) {
    if (left && triangle == Triangle::unit_lower && use == Use::plain)
      return divide_by_small_unit_lower(b, t);
    const Workspace workspace;
    return gabp_dtrsm(&side_letter, half, &use_letter, unit, &b.rows, &b.columns, &one, t.data, &t.stride,
                      b.data, &b.stride);
  }

  const int middle = (size / 2 + 7) / 8 * 8;
  const Dense head = t.column_range(0, middle);
  const Dense tail = t.column_range(middle, size);
  const Dense coupling =
      triangle == Triangle::upper ? tail.row_range(0, middle) : head.row_range(middle, size);
  std::pair first{left ? b.row_range(0, middle) : b.column_range(0, middle), head.row_range(0, middle)};
  std::pair second{left ? b.row_range(middle, size) : b.column_range(middle, size),
                   tail.row_range(middle, size)};
  const bool acts_as_lower = (triangle == Triangle::upper) == (use == Use::transposed);
  if (acts_as_lower != left) std::swap(first, second);
  divide(first.first, side, first.second, triangle, use);
  if (left) {
    subtract_product(second.first, coupling, use, first.first, Use::plain);
  } else {
    subtract_product(second.first, first.first, Use::plain, coupling, use);
  }
  divide(second.first, side, second.second, triangle, use);
}

bool cholesky(Dense a) {
  int failed_at = 0;
  const Workspace workspace;
  gabp_dpotrf("L", &a.columns, a.data, &a.stride, &failed_at);
  return failed_at == 0;
}

bool lu(Dense a, int* swaps) {
  int failed_at = 0;
  const Workspace workspace;
  gabp_dgetrf(&a.rows, &a.columns, a.data, &a.stride, swaps, &failed_at);
  for (int k = 0; k < a.rows; ++k) --swaps[k];
  return failed_at == 0;
}

}  // namespace gabp::nodes::blas
