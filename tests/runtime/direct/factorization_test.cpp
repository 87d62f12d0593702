#include "runtime/direct/factorization.hpp"

#include <algorithm>
#include <catch2/catch.hpp>
#include <cmath>
#include <future>
#include <numeric>
#include <random>

#include "runtime/direct/fill.hpp"

namespace gabp::runtime {
namespace {

using Vector = std::vector<double>;
using Dense = std::vector<Vector>;

constexpr std::uint64_t plenty = 8'000'000'000;

Matrix sparse(const Dense& a) {
  std::vector<Triplet> entries;
  for (Index i = 0; i < std::ssize(a); ++i)
    for (Index j = 0; j < std::ssize(a[i]); ++j) entries.push_back({i, j, a[i][j]});
  return Matrix::from_triplets(static_cast<Index>(a.size()), static_cast<Index>(a[0].size()), entries);
}

/// The oracle: dense Gauss-Jordan elimination.
Dense inverse(Dense a) {
  const std::size_t n = a.size();
  for (std::size_t i = 0; i < n; ++i) {
    a[i].resize(2 * n);
    a[i][n + i] = 1;
  }
  for (std::size_t k = 0; k < n; ++k) {
    for (std::size_t i = k; i < n; ++i)
      if (std::abs(a[i][k]) > std::abs(a[k][k])) std::swap(a[i], a[k]);
    for (std::size_t i = 0; i < n; ++i) {
      const double multiplier = i == k ? 0 : a[i][k] / a[k][k];
      for (std::size_t j = 0; j < 2 * n; ++j) a[i][j] -= multiplier * a[k][j];
    }
  }
  Dense result(n, Vector(n));
  for (std::size_t i = 0; i < n; ++i)
    for (std::size_t j = 0; j < n; ++j) result[i][j] = a[i][n + j] / a[i][i];
  return result;
}

void check_close(const Vector& x, const Vector& expected, double tolerance = 1e-9) {
  CHECK_THAT(x, Catch::Approx(expected).epsilon(tolerance).margin(tolerance));
}

Vector solve(const Dense& a, const Vector& b, double ridge = 0) {
  return factorize(sparse(a), ridge, plenty)->solve(b);
}

/// Adds a conductance between two nodes to a graph Laplacian.
void connect(std::vector<Triplet>& entries, Index i, Index j, double weight) {
  entries.insert(entries.end(), {{i, i, weight}, {j, j, weight}, {i, j, -weight}, {j, i, -weight}});
}

enum class Kind { positive, negative, indefinite, saddle, nonsymmetric, shuffled };

Dense random_matrix(Kind kind, int n, std::mt19937& random) {
  std::uniform_real_distribution<double> uniform{-1, 1};
  Dense a(n, Vector(n));
  const int free = kind == Kind::saddle ? n - n / 3 : n;
  for (int edge = 0; edge < 2 * n; ++edge) {
    const auto i = random() % free;
    const auto j = random() % free;
    a[i][j] = uniform(random);
    if (kind != Kind::shuffled) a[j][i] = kind == Kind::nonsymmetric ? uniform(random) : a[i][j];
  }
  for (int i = 0; i < free; ++i)
    a[i][i] = kind == Kind::negative || (kind == Kind::indefinite && i % 2 == 0) ? -6 : 6;
  for (int i = free; i < n; ++i) a[i][i - free] = a[i - free][i] = 2 + uniform(random);
  if (kind == Kind::shuffled) std::shuffle(a.begin(), a.end(), random);
  return a;
}

TEST_CASE("Elimination solves and inverts every kind of square matrix, in any units") {
  const auto kind = GENERATE(Kind::positive, Kind::negative, Kind::indefinite, Kind::saddle,
                             Kind::nonsymmetric, Kind::shuffled);
  const int n = GENERATE(1, 7, 60);
  const double decades = GENERATE(0, 100);
  const bool same_units = GENERATE(true, false);
  CAPTURE(kind, n, decades, same_units);
  std::mt19937 random(n);
  std::uniform_real_distribution<double> uniform{-1, 1};
  Dense a = random_matrix(kind, n, random);
  const Dense expected_inverse = inverse(a);
  Vector expected(n);
  Vector row_units(n);
  Vector column_units(n);
  for (int i = 0; i < n; ++i) {
    expected[i] = uniform(random);
    row_units[i] = std::pow(10, decades * uniform(random));
    column_units[i] = same_units ? row_units[i] : std::pow(10, decades * uniform(random));
  }
  Vector b = sparse(a).multiply(expected);
  for (int i = 0; i < n; ++i) {
    b[i] *= row_units[i];
    for (int j = 0; j < n; ++j) a[i][j] *= row_units[i] * column_units[j];
  }

  const auto factorization = factorize(sparse(a), 0, plenty);

  REQUIRE_FALSE(factorization->singular());
  Vector x = factorization->solve(b);
  Vector diagonal = factorization->inverse_diagonal();
  Vector expected_diagonal(n);
  for (int i = 0; i < n; ++i) {
    x[i] *= column_units[i];
    diagonal[i] *= row_units[i] * column_units[i];
    expected_diagonal[i] = expected_inverse[i][i];
  }
  check_close(x, expected);
  check_close(diagonal, expected_diagonal);
}

TEST_CASE("Tiny pivots and penalty rows do not spoil elimination") {
  const auto weak = factorize(sparse({{1e-200, 1, 0}, {1, 1e-200, 1}, {0, 1, 2}}), 0, plenty);
  check_close(weak->solve(Vector{2, 4, 8}), {1, 2, 3});
  check_close(weak->inverse_diagonal(), {0.5, 0, 0.5});
  check_close(solve({{1e200, -1, 0}, {-1, 2, -1}, {0, -1, 1e200}}, {1e200, 0, 3e200}), {1, 2, 3});
  check_close(solve({{1e200, 1e200}, {1, 0}, {0, 1}}, {2e200, 3, 1}), {2, 0});
}

TEST_CASE("Negligible entries beside a permutation do not change the answer") {
  std::mt19937 random(3);
  std::uniform_real_distribution<double> uniform{1, 2};
  for (int trial = 0; trial < 200; ++trial) {
    Dense a(3, Vector(3));
    for (Vector& row : a)
      for (double& entry : row) entry = random() % 2 == 0 ? 0 : 1e-200 * uniform(random);
    a[0][1] = uniform(random);
    a[1][0] = uniform(random);
    a[2][2] = uniform(random);
    const Vector x{uniform(random), uniform(random), uniform(random)};
    check_close(solve(a, sparse(a).multiply(x)), x);
  }
}

TEST_CASE("Elimination gives a singular system its least-norm answer, consistent or not") {
  // Two chains and a node on its own.
  std::vector<Triplet> entries;
  for (const Index i : {0, 1, 3}) connect(entries, i, i + 1, 0.1);
  const auto laplacian = factorize(Matrix::from_triplets(6, 6, entries), 0, plenty);
  CHECK(laplacian->singular());
  check_close(laplacian->solve(Vector{1, 0, -1, 2, -2, 0}), {10, 0, -10, 10, -10, 0}, 1e-6);
  check_close(laplacian->solve(Vector{2, 1, 0, 5, 1, 7}), {10, 0, -10, 10, -10, 0}, 1e-6);
  CHECK_THROWS_AS(laplacian->inverse_diagonal(), InputError);

  const auto nilpotent = factorize(sparse({{0, 2, 0}, {0, 0, 4}, {0, 0, 0}}), 0, plenty);
  CHECK(nilpotent->singular());
  check_close(nilpotent->solve(Vector{2, 8, 5}), {0, 1, 2});
  check_close(solve({{0, 0}, {0, 0}}, {1, 2}), {0, 0});
}

TEST_CASE("Elimination sees a rank that only rounding hides") {
  const Matrix a = sparse({{0.1, 0.2, 0.3}, {0.4, 0.5, 0.6}, {0.7, 0.8, 0.9}});
  const auto factorization = factorize(a, 0, plenty);
  CHECK(factorization->singular());
  check_close(a.multiply(factorization->solve(Vector{1, 2, 3})), {1, 2, 3});
  for (const double entry : factorization->solve(Vector{1, 0, 0})) CHECK(std::abs(entry) < 100);
}

TEST_CASE("Elimination gives least squares, least norm and ridge solutions") {
  check_close(solve({{1, 1}, {1, 2}, {1, 3}, {1, 4}}, {6, 5, 7, 11}), {3, 1.7});
  check_close(solve({{1, 2, 3}, {0, 1, 1}}, {6, 2}), {2.0 / 3, 2.0 / 3, 4.0 / 3});
  check_close(solve({{1, 2}, {1, 2}, {1, 2}}, {4, 5, 6}), {1, 2});
  check_close(solve({{1, 2, 2}, {1, 2, 2}}, {8, 10}), {1, 2, 2});
  check_close(solve({{1}, {2}}, {3, 9}, 2), {3});
  check_close(solve({{1, 2}}, {14}, 2), {2, 4});
  check_close(solve({{1, 1}, {1, 1}}, {2, 4}, 2), {1, 1});
  CHECK(factorize(sparse({{1, 2}, {1, 2}, {1, 2}}), 0, plenty)->singular());
  CHECK_FALSE(factorize(sparse({{1, 1e-200}, {1, 2e-200}, {1, 3e-200}}), 0, plenty)->singular());
}

TEST_CASE("Least squares keep the digits that the normal equations would lose") {
  check_close(solve({{1, 1}, {1e-9, 0}, {0, 1e-9}}, {3, 1e-9, 2e-9}), {1, 2}, 1e-6);
}

TEST_CASE("The symbolic count equals the fill of elimination on the graph") {
  const int n = 40;
  std::mt19937 random(GENERATE(1, 2, 3));
  Dense a = random_matrix(Kind::positive, n, random);
  direct::Order order(n);
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), random);
  const direct::Fill fill = direct::count_fill(sparse(a), order);

  int entries = 0;
  for (int k = 0; k < n; ++k)
    for (int i = k; i < n; ++i) {
      if (a[order[k]][order[i]] == 0) continue;
      ++entries;
      for (int j = k; j < n; ++j)
        if (a[order[k]][order[j]] != 0) a[order[i]][order[j]] = 1;
    }
  CHECK(fill.entries == entries);
}

Matrix random_graph(Index n, int edges_per_node) {
  std::mt19937 random(5);
  std::vector<Triplet> entries;
  for (Index i = 0; i < n; ++i) {
    entries.push_back({i, i, 1});
    for (int edge = 0; edge < edges_per_node; ++edge)
      connect(entries, i, static_cast<Index>(random() % n), 1);
  }
  return Matrix::from_triplets(n, n, entries);
}

TEST_CASE("A factor above the memory limit is refused with both sizes") {
  CHECK_THROWS_MATCHES(factorize(random_graph(5'000, 3), 0, 5'000'000), FactorTooLarge,
                       Catch::Predicate<FactorTooLarge>([](const FactorTooLarge& error) {
                         return Catch::Matches(".* about [0-9.]+ MB .* limit is 5.0 MB").match(error.what());
                       }));
  CHECK_THROWS_WITH(factorize(random_graph(120'000, 2), 0, 200'000'000), Catch::Contains("at least"));
}

TEST_CASE("Several threads may factorize at once") {
  // Dense enough in its factor for nested dissection to be tried.
  const Matrix a = random_graph(1'200, 5);
  const Vector ones(a.rows(), 1.0);
  const auto job = [&] { return factorize(a, 0, plenty)->solve(ones); };
  auto other = std::async(std::launch::async, job);
  check_close(job(), ones);
  check_close(other.get(), ones);
}

TEST_CASE("Elimination names bad arguments") {
  const Matrix a = sparse({{1, 2}});
  CHECK_THROWS_WITH(factorize(a, -1, plenty), Catch::Contains("ridge"));
  CHECK_THROWS_WITH(factorize(a, 0, plenty)->solve(Vector{1, 2}), Catch::Contains("2 entries"));
  CHECK_THROWS_WITH(factorize(a, 0, plenty)->inverse_diagonal(), Catch::Contains("not square"));
}

}  // namespace
}  // namespace gabp::runtime
