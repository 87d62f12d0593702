#include <algorithm>
#include <gabp/eigen.hpp>
#include <gabp/matrix.hpp>
#include <limits>
#include <random>
#include "tests/support/catch.hpp"

#include "runtime/matrix/storage.hpp"
#include "tests/runtime/matrix/dense.hpp"

namespace gabp::matrix_tests {
namespace {

using Catch::Contains;

Matrix from_csr(const std::vector<std::int32_t>& offsets, const std::vector<Index>& indices,
                const std::vector<double>& values) {
  return Matrix::from_csr(2, 3, offsets, indices, values);
}

TEST_CASE("Triplets in any order add up as they do in a dense array", "[matrix]") {
  std::mt19937 random{1};
  for (const int count : {0, 10, 100, 3000}) {
    Dense expected(7, std::vector<double>(40));
    std::vector<Triplet> entries;
    for (int k = 0; k < count; ++k) {
      const Triplet entry{static_cast<Index>(random() % 7), static_cast<Index>(random() % 40),
                          static_cast<double>(random() % 5) - 2};
      expected[entry.row][entry.column] += entry.value;
      entries.push_back(entry);
    }
    std::int64_t nonzeros = 0;
    for (const auto& row : expected) nonzeros += 40 - std::count(row.begin(), row.end(), 0.0);
    const Matrix a = Matrix::from_triplets(7, 40, entries);
    CHECK(to_dense(a) == expected);
    CHECK(a.nonzeros() == nonzeros);
  }
}

TEST_CASE("Compressed rows may be unsorted and hold duplicates", "[matrix]") {
  const Matrix a = from_csr({0, 3, 4}, {2, 0, 2, 1}, {1, 5, 2, 7});
  CHECK(to_dense(a) == Dense{{5, 0, 3}, {0, 7, 0}});
  CHECK(to_dense(a.transposed()) == Dense{{5, 0}, {0, 7}, {3, 0}});
  CHECK(a.multiply(std::vector<double>{1, 2, 3}) == std::vector<double>{14, 14});
}

TEST_CASE("Transposing keeps stored zeros", "[matrix]") {
  const Matrix a{
      std::make_shared<detail::MatrixStorage>(detail::MatrixStorage{1, 2, {0, 2}, {0, 1}, {0.0, 3.0}})};
  CHECK(a.transposed().nonzeros() == 2);
}

TEST_CASE("A bad matrix is refused with its cause", "[matrix]") {
  CHECK_THROWS_WITH(Matrix::from_triplets(-1, 2, {}), Contains("negative"));
  CHECK_THROWS_WITH(Matrix::from_triplets(2, 2, {{2, 0, 1}}), Contains("(2, 0) is outside"));
  CHECK_THROWS_WITH(Matrix::from_triplets(1, 1, {{0, 0, std::numeric_limits<double>::infinity()}}),
                    Contains("finite"));
  CHECK_THROWS_WITH(Matrix::from_triplets(1, 1, {{0, 0, 1e308}, {0, 0, 1e308}}), Contains("add up"));
  CHECK_THROWS_WITH(from_csr({0, 1}, {0}, {1}), Contains("offsets has 2"));
  CHECK_THROWS_WITH(from_csr({0, 9, 1}, {0}, {1}), Contains("decreases"));
  CHECK_THROWS_WITH(from_csr({1, 1, 2}, {0}, {1}), Contains("from 0"));
  CHECK_THROWS_WITH(from_csr({0, 1, 1}, {3}, {1}), Contains("outside"));
  CHECK_THROWS_AS(from_dense({{1, 2}}).multiply(std::vector<double>{1}), InputError);
}

TEST_CASE("An Eigen matrix converts in either order, compressed or not", "[matrix]") {
  Eigen::SparseMatrix<double> a(2, 3);
  a.insert(1, 2) = 4;
  a.insert(0, 1) = -1;
  const Dense expected{{0, -1, 0}, {0, 0, 4}};
  REQUIRE_FALSE(a.isCompressed());
  CHECK(to_dense(from_eigen(a)) == expected);
  CHECK(to_dense(from_eigen(Eigen::SparseMatrix<double, Eigen::RowMajor>{a})) == expected);
}

}  // namespace
}  // namespace gabp::matrix_tests
