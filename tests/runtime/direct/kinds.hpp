#pragma once

#include "tests/support/checks.hpp"

namespace gabp::testing::checks {

enum class Kind { positive, negative, indefinite, saddle, nonsymmetric, shuffled };

inline bool is_symmetric(Kind kind) {
  return kind != Kind::nonsymmetric && kind != Kind::shuffled;
}

/// A regular matrix of one kind, whose graph is random and so has large cliques.
inline Matrix random_matrix(Kind kind, Index n, Random& random, int edges_per_variable = 2) {
  std::vector<Values> a(n, Values(n));
  const Index free = kind == Kind::saddle ? n - n / 3 : n;
  for (int edge = 0; edge < edges_per_variable * n; ++edge) {
    const Index i = systems::below(random, free);
    const Index j = systems::below(random, free);
    a[i][j] = systems::uniform(random, -1, 1);
    if (kind != Kind::shuffled) a[j][i] = is_symmetric(kind) ? a[i][j] : systems::uniform(random, -1, 1);
  }
  for (Index i = 0; i < free; ++i) {
    const bool negative = kind == Kind::negative || (kind == Kind::indefinite && i % 2 == 0);
    a[i][i] = (negative ? -3 : 3) * edges_per_variable;
  }
  for (Index i = free; i < n; ++i) a[i][i - free] = a[i - free][i] = systems::uniform(random, 1, 3);
  if (kind == Kind::shuffled) std::shuffle(a.begin(), a.end(), random);
  return systems::dense(a);
}

/// With the lower triangle mirrored, where rounding has parted the two.
inline Matrix symmetrized(const Matrix& a) {
  std::vector<Triplet> entries = systems::entries_of(a);
  for (Triplet& entry : entries)
    entry.value = a.at(std::max(entry.row, entry.column), std::min(entry.row, entry.column));
  return Matrix::from_triplets(a.rows(), a.rows(), entries);
}

/// So many copies of a block along the diagonal, in each of which every unknown also depends on the block
/// before.
inline Matrix block_bidiagonal(const Matrix& block, Index count) {
  std::vector<Triplet> entries;
  const Index size = block.rows();
  for (Index first = 0; first < count * size; first += size) {
    for (const auto& [row, column, value] : systems::entries_of(block))
      entries.push_back({first + row, first + column, value});
    for (Index row = first; first > 0 && row < first + size; ++row)
      entries.push_back({row, row - size, -0.25});
  }
  return Matrix::from_triplets(count * size, count * size, entries);
}

/// Exact elimination on two threads, so that cliques pass messages between actors.
inline Options direct(double ridge = 0) {
  return {.method = Method::direct, .ridge = ridge, .threads = 2};
}

/// Checks the covariances, variances and determinant of the solver's matrix against dense algebra.
inline void check_inference(Solver& solver, const Matrix& a, double tolerance = 1e-9) {
  const std::vector<Values> inverse = oracle::inverse(a);
  const Covariances covariances = solver.covariances();
  REQUIRE(std::ssize(covariances.entries) == a.nonzeros());
  Values found;
  Values expected;
  for (const Triplet& entry : covariances.entries) {
    REQUIRE(a.at(entry.row, entry.column) != 0);
    found.push_back(entry.value);
    expected.push_back(inverse[entry.row][entry.column]);
  }
  const Values variances = solver.variances().values;
  found.insert(found.end(), variances.begin(), variances.end());
  for (Index k = 0; k < a.rows(); ++k) expected.push_back(inverse[k][k]);
  CHECK(oracle::error(found, expected) < tolerance);
  const long double determinant = oracle::determinant(a);
  const LogDeterminant logarithm = solver.log_determinant();
  CHECK(logarithm.sign == (determinant < 0 ? -1 : 1));
  CHECK(logarithm.value == Approx(std::log(std::abs(determinant))).epsilon(0).margin(tolerance * a.rows()));
}

}  // namespace gabp::testing::checks
