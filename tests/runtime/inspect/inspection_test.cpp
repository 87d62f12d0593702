#include "runtime/inspect/inspection.hpp"

#include <cmath>
#include <numbers>
#include <random>
#include "tests/support/catch.hpp"

#include "runtime/inspect/relaxation.hpp"
#include "tests/runtime/matrix/dense.hpp"

namespace gabp::runtime {
namespace {

using Catch::Contains;
using matrix_tests::Dense;
using matrix_tests::from_dense;
using std::numbers::pi;

/// A five-point stencil. Its Jacobi radius is 2 (1 + sqrt(west * east)) cos(pi / (side + 1)) / centre.
Matrix grid(Index side, double centre, double west = 1, double east = 1) {
  std::vector<Triplet> entries;
  for (Index i = 0; i < side * side; ++i) {
    entries.push_back({i, i, centre});
    if (i % side > 0) entries.insert(entries.end(), {{i, i - 1, -west}, {i - 1, i, -east}});
    if (i >= side) entries.insert(entries.end(), {{i, i - side, -1}, {i - side, i, -1}});
  }
  return Matrix::from_triplets(side * side, side * side, entries);
}

double radius(const Matrix& a) {
  return inspect(a).walk_radius.value();
}

TEST_CASE("The paper's correlation matrices are walk-summable but not dominant", "[inspect]") {
  const Inspection r3 = inspect(from_dense({{7, -1, 3}, {-1, 7, -5}, {3, -5, 7}}));
  const Inspection r4 = inspect(from_dense({{7, -1, 3, 3}, {-1, 7, 3, -1}, {3, 3, 7, -1}, {3, -1, -1, 7}}));
  CHECK(r3.walk_radius.value() == Approx(0.9008).margin(5e-5));
  CHECK(r4.walk_radius.value() == Approx(0.8747).margin(5e-5));
  CHECK((r3.symmetric && r3.guaranteed && r4.guaranteed && !r3.diagonally_dominant && !r3.tree));
  CHECK_THAT(r3.verdict, Contains("walk-summable"));
}

TEST_CASE("The walk radius of a grid matches its formula", "[inspect]") {
  CHECK(radius(grid(30, 4)) == Approx(std::cos(pi / 31)).epsilon(1e-8));
  CHECK(radius(grid(30, 6, 4, 0.25)) == Approx(4 * std::cos(pi / 31) / 6).epsilon(1e-8));
  CHECK(radius(grid(30, 3, 5, 0)) == Approx(2 * std::cos(pi / 31) / 3).epsilon(1e-8));
}

TEST_CASE("The guarantee ends exactly where the radius reaches 1", "[inspect]") {
  const double singular = 4 * std::cos(pi / 21);
  CHECK(inspect(grid(20, singular + 1e-6)).guaranteed);
  CHECK_FALSE(inspect(grid(20, singular)).guaranteed);
  CHECK_FALSE(inspect(grid(20, singular - 1e-6)).guaranteed);
}

TEST_CASE("A directed ring's radius is the geometric mean of its weights", "[inspect]") {
  std::mt19937 random{3};
  for (const Index n : {3, 10, 400}) {
    std::vector<Triplet> entries;
    double log_mean = 0;
    for (Index i = 0; i < n; ++i) {
      const double weight = 0.1 + static_cast<double>(random() % 200) / 100;
      entries.insert(entries.end(), {{i, i, -1}, {i, (i + 1) % n, weight}});
      log_mean += std::log(weight) / n;
    }
    const Inspection found = inspect(Matrix::from_triplets(n, n, entries));
    CHECK(found.walk_radius.value() == Approx(std::exp(log_mean)).epsilon(1e-7));
    CHECK(found.guaranteed == (log_mean < 0));
  }
}

TEST_CASE("A triangular matrix has radius zero", "[inspect]") {
  const Inspection found = inspect(from_dense({{1, 9, 9}, {0, 1, 9}, {0, 0, 1}}));
  CHECK(found.walk_radius == 0.0);
  CHECK((found.guaranteed && !found.symmetric && !found.tree));
}

TEST_CASE("A singular Laplacian has radius 1 and no guarantee", "[inspect]") {
  for (const Dense& rows :
       {Dense{{0.8, -0.1, -0.7}, {-0.1, 0.3, -0.2}, {-0.7, -0.2, 0.9}},
        Dense{{1, -1, 0}, {-1, 2, -1}, {0, -1, 1}}, Dense{{1, -1, 0}, {-1, 1, 0}, {0, 0, 5}}}) {
    const Inspection found = inspect(from_dense(rows));
    CHECK(found.walk_radius == 1.0);
    CHECK_FALSE(found.guaranteed);
  }
}

TEST_CASE("A tree is guaranteed unless a pivot is zero", "[inspect]") {
  const Inspection toy = inspect(from_dense({{1, -2, 3}, {-2, 1, 0}, {3, 0, 1}}));
  CHECK((toy.tree && toy.guaranteed));
  CHECK(toy.walk_radius.value() == Approx(std::sqrt(13)));
  CHECK_THAT(inspect(from_dense({{1, 2, 0}, {2, 1, 0}, {0, 0, 1}})).verdict, Contains("forest"));
  for (const Dense& rows : {Dense{{0, 3}, {3, 0}}, Dense{{1, 1, 0}, {1, 1, 1}, {0, 1, 3}},
                            Dense{{3, 1, 0}, {1, 1, 1}, {0, 1, 1}}}) {
    const Inspection found = inspect(from_dense(rows));
    CHECK((found.tree && !found.guaranteed));
    CHECK_THAT(found.verdict, Contains("zero pivot"));
  }
}

TEST_CASE("Scale does not matter, and a rectangular matrix has no radius", "[inspect]") {
  for (const double scale : {1e-200, 1.0, 1e200}) {
    const Inspection found = inspect(from_dense({{4 * scale, 2 * scale}, {scale, 2 * scale}}));
    CHECK(found.frobenius_norm / scale == Approx(5));
    CHECK(found.walk_radius.value() == Approx(0.5));
    CHECK(found.diagonally_dominant);
  }
  const Inspection wide = inspect(from_dense({{1, 2}}));
  CHECK((!wide.walk_radius && !wide.guaranteed && wide.nonzeros == 2));
}

TEST_CASE("The SOR weight is Young's where his theory holds, and 1 elsewhere", "[inspect]") {
  const double young = 2 / (1 + std::sin(pi / 11));
  CHECK(estimate_sor_weight(grid(10, 4)) == Approx(young));
  CHECK(estimate_sor_weight(grid(10, -4)) == Approx(young));
  CHECK(estimate_sor_weight(grid(10, 4, 2, 0.5)) == Approx(young));
  CHECK(estimate_sor_weight(grid(10, 4, 1, -1)) == 1);
  CHECK(estimate_sor_weight(grid(10, 3)) == 1);
  CHECK(estimate_sor_weight(from_dense({{0, 1}, {1, 0}})) == 1);
}

}  // namespace
}  // namespace gabp::runtime
