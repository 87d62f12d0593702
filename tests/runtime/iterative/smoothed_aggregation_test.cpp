#include "tests/support/checks.hpp"

namespace gabp::testing::checks {
namespace {

using Catch::Contains;

/// A long, narrow lattice of springs along its edges and diagonals, held at one end. It bends easily.
struct Truss {
  Truss(Index length, Index width) : a{springs(length, width)}, coordinates(2) {
    for (Index point = 0; point < length * width; ++point) {
      const Index along = point / width;
      coordinates[0].push_back(along);
      coordinates[1].push_back(point % width);
    }
  }

  static Matrix springs(Index length, Index width) {
    std::vector<Triplet> entries;
    for (Index point = 0; point < length * width; ++point) {
      if (point < width)
        entries.insert(entries.end(), {{2 * point, 2 * point, 1}, {2 * point + 1, 2 * point + 1, 1}});
      for (const auto& step : {std::array{0, 1}, {1, -1}, {1, 0}, {1, 1}}) {
        const Index other = point + step[0] * width + step[1];
        if (other >= length * width || point % width + step[1] < 0 || point % width + step[1] >= width)
          continue;
        for (int k = 0; k < 4; ++k) {
          const double value = step[k / 2] * step[k % 2] + (k % 3 == 0 ? 1e-9 : 0);
          for (const auto& [i, j] : {std::pair{point, point}, {other, other}, {point, other}, {other, point}})
            entries.push_back({2 * i + k / 2, 2 * j + k % 2, i == j ? value : -value});
        }
      }
    }
    return Matrix::from_triplets(2 * length * width, 2 * length * width, entries);
  }

  Matrix a;
  std::vector<Values> coordinates;
};

std::int64_t cycles(const Matrix& a, Options options) {
  Random random{1};
  const Values x = systems::noise(a.rows(), random);
  options.method = Method::multilevel;
  options.tolerance = 1e-11;
  const Result result = solved(a, a.multiply(x), options);
  CHECK(result.recipe.coarsening == "smoothed-aggregation");
  CHECK(result.levels > 2);
  CHECK(oracle::error(result.x, x) < 1e-4);
  return result.iterations;
}

TEST_CASE("A squared Laplacian with a few readings needs no hint, on any number of actors", "[actors]") {
  const Matrix root = systems::grid(70);
  std::vector<Triplet> entries;
  for (const auto& [row, middle, value] : systems::entries_of(root)) {
    for (auto k = root.offsets()[middle]; k < root.offsets()[middle + 1]; ++k)
      entries.push_back({row, root.indices()[k], value * root.values()[k]});
    if (row == middle && row % 97 == 0) entries.push_back({row, row, 1});
  }
  // With one line of the grid for each actor, a second step of smoothing would reach past the neighbours.
  const Index rows_per_actor = GENERATE(0, 1700, 70);
  CHECK(cycles(Matrix::from_triplets(4900, 4900, entries), {.rows_per_actor = rows_per_actor}) <= 45);
}

TEST_CASE("Rigid motions make a slender truss take few cycles, on any number of actors", "[actors]") {
  const Truss truss{100, 10};
  const Index rows_per_actor = GENERATE(0, 701, 150);
  CHECK(cycles(truss.a, {.rows_per_actor = rows_per_actor, .coordinates = truss.coordinates}) <= 25);
}

TEST_CASE("A given null space serves as coordinates do, and found vectors beat translations alone") {
  const Truss truss{400, 12};
  std::vector<Values> motions(3);
  for (std::size_t point = 0; point < truss.coordinates[0].size(); ++point) {
    motions[0].insert(motions[0].end(), {1, 0});
    motions[1].insert(motions[1].end(), {0, 1});
    motions[2].insert(motions[2].end(), {-truss.coordinates[1][point], truss.coordinates[0][point]});
  }
  const std::int64_t by_coordinates = cycles(truss.a, {.coordinates = truss.coordinates});
  CHECK(std::abs(cycles(truss.a, {.null_space = motions}) - by_coordinates) <= 1);
  CHECK(cycles(truss.a, {.local_workers = 3, .coordinates = truss.coordinates}) <= by_coordinates + 5);
  motions.pop_back();
  CHECK(cycles(truss.a, {.block_size = 2}) < cycles(truss.a, {.null_space = motions}));
}

TEST_CASE("Dependent near-null vectors, and more than a neighbourhood has rows, do no harm", "[actors]") {
  const Matrix a = systems::grid(40);
  Random random{2};
  std::vector<Values> vectors{Values(1600, 1.0), Values(1600, 2.0), Values(1600, 0.0)};
  for (int k = 0; k < 3; ++k) vectors.push_back(systems::noise(1600, random));
  CHECK(cycles(a, {.rows_per_actor = 900, .null_space = vectors}) <= 30);
}

TEST_CASE("A hint that does not fit the matrix is refused by name") {
  const auto refusal = [](const Options& options) {
    try {
      const Solver solver{systems::grid(4), options};
    } catch (const InputError& error) {
      return std::string{error.what()};
    }
    return std::string{};
  };
  CHECK_THAT(refusal({.block_size = 3}), Contains("does not divide"));
  CHECK_THAT(refusal({.block_size = 16}), Contains("from 1 to 12"));
  CHECK_THAT(refusal({.method = Method::direct, .block_size = 2}), Contains("does not apply"));
  CHECK_THAT(refusal({.coordinates = {Values(5)}}), Contains("--coordinates has 5 rows"));
  CHECK_THAT(refusal({.coordinates = {Values{}}}), Contains("--coordinates has 0 rows"));
  CHECK_THAT(refusal({.block_size = 4, .coordinates = {Values(8)}}), Contains("must be 4 for each"));
  CHECK_THAT(refusal({.coordinates = {Values(8), Values(7)}}), Contains("differ in length"));
  CHECK_THAT(refusal({.null_space = {Values(15)}}), Contains("--null-space has 15 rows"));
  CHECK_THAT(refusal({.null_space = {Values(16, HUGE_VAL)}}), Contains("not finite"));
}

}  // namespace
}  // namespace gabp::testing::checks
