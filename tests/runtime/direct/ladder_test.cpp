#include <numeric>

#include "runtime/direct/shortening.hpp"
#include "runtime/support/thresholds.hpp"
#include "tests/runtime/direct/counted.hpp"

namespace gabp::testing::checks {
namespace {

using runtime::Rung;
using Rungs = std::vector<Rung>;
using systems::dense;

/// Its rows add up to zero, and each leans on the next so much more than on the last.
Matrix drifting_chain(Index count, double drift) {
  std::vector<Triplet> entries;
  for (Index k = 0; k + 1 < count; ++k)
    entries.insert(entries.end(), {{k, k, drift}, {k, k + 1, -drift}, {k + 1, k + 1, 1}, {k + 1, k, -1}});
  return Matrix::from_triplets(count, count, entries);
}

void check_least_norm(Counted& counted, const Matrix& a) {
  Random random{1};
  const Values b = a.multiply(systems::noise(a.columns(), random));
  CHECK(oracle::error(counted.elimination.solve(b).x, oracle::solve(a, b, 1e-10)) < 1e-6);
}

}  // namespace

TEST_CASE("A regular matrix needs no rung of the ladder", "[actors]") {
  Random random{1};
  const Matrix a = random_matrix(GENERATE(Kind::positive, Kind::saddle, Kind::shuffled), 50, random);
  Counted counted{a};
  CHECK(counted.error_on(a, random) < 1e-12);
  CHECK(counted.elimination.climbed().empty());
}

TEST_CASE("Inherited scales are found anew before a small pivot is believed", "[actors]") {
  Random random{1};
  Counted counted{dense({{0, 1, 1}, {1, 0, 1}, {1, 2, 0}}), false};
  const Matrix a = dense({{0, 1, 1}, {1e-30, 0, 1}, {1e-30, 2, 0}});
  counted.follow(a);
  CHECK(counted.elimination.climbed() == Rungs{Rung::rescale});
  CHECK(counted.elimination.rank() == 3);
  const auto x = counted.elimination.solve(Values{5, 4, 5}).x;
  CHECK(oracle::error(Values{1e-30 * x[0], x[1], x[2]}, Values{1, 2, 3}) < 1e-14);
}

TEST_CASE("A singular nonsymmetric matrix is augmented", "[actors]") {
  const Matrix a = drifting_chain(6, 2);
  Counted counted{a};
  check_least_norm(counted, a);
  CHECK(counted.elimination.climbed() == Rungs{Rung::augment});
  CHECK(counted.elimination.rank() == 5);
}

TEST_CASE("Scales that grow along a chain give way to equilibration", "[actors]") {
  std::vector<Triplet> entries;
  constexpr Index count = 17;
  // The last unknown is in no equation.
  for (Index k = 0; k + 2 < count; ++k) {
    const double value = k % 2 == 0 ? 1 : 4;
    entries.insert(entries.end(), {{k, k + 1, value}, {k + 1, k, value}});
  }
  const Matrix a = Matrix::from_triplets(count, count, entries);
  Counted counted{a};
  Values x(count, 1.0);
  x.back() = 0;
  CHECK(oracle::error(counted.elimination.solve(a.multiply(x)).x, x) < 1e-12);
  CHECK(counted.elimination.climbed() == Rungs{Rung::equilibrate});
  CHECK(counted.elimination.rank() == count - 1);
}

TEST_CASE("A fit whose normal equations are singular is reweighted", "[actors]") {
  constexpr double step = 0x1p-30;
  const Matrix a = dense({{1, 1}, {1, 1 + step}, {1, 1 + 2 * step}, {1, 1 + 3 * step}});
  Counted counted{a};
  CHECK(oracle::error(counted.elimination.solve(a.multiply(Values{1, 2})).x, Values{1, 2}) < 1e-9);
  CHECK(counted.elimination.climbed() == Rungs{Rung::reweight});
  CHECK(counted.elimination.rank() == 2);
}

TEST_CASE("A long, ill-conditioned fit is shortened, and so is its transpose", "[actors]") {
  constexpr Index count = 3000;
  // With few columns it is shortened at once, and otherwise when its normal equations have failed.
  const Index effects = GENERATE(30, 100);
  CHECK(runtime::thresholds::suits_dense_qr(count, effects + 2, 3 * count) == (effects == 30));
  // Whole numbers, so that b is exact: a parabola far from zero, and one of the effects.
  std::vector<Triplet> entries;
  for (Index row = 0; row < count; ++row) {
    const double year = 100'000 + row % 41;
    entries.insert(entries.end(), {{row, 0, year * year}, {row, 1, year}, {row, 2 + row % effects, 1}});
  }
  const Matrix a = Matrix::from_triplets(count, effects + 2, entries);
  Values x(a.columns());
  std::iota(x.begin(), x.end(), 1);
  Counted tall{a};
  const runtime::Solution fit = tall.elimination.solve(a.multiply(x));
  CHECK(fit.error.value_or(1) < 1e-4);
  CHECK(oracle::error(fit.x, x) <= 30 * fit.error.value_or(0));
  CHECK(std::ranges::count(tall.elimination.climbed(), Rung::shorten) == 1);
  CHECK(tall.elimination.rank() == a.columns());
  CHECK(tall.elimination.factor().bytes() < 3000 * effects);

  // The least norm lies in the span of the rows.
  x[0] = x[1] = 0;
  const Values least = a.multiply(x);
  Counted wide{a.transposed()};
  CHECK(oracle::error(wide.elimination.solve(a.transposed().multiply(least)).x, least) < 1e-9);
  CHECK(std::ranges::count(wide.elimination.climbed(), Rung::shorten) == 1);
}

TEST_CASE("The R of a QR factorisation has the normal equations of A", "[actors]") {
  Random random{1};
  const Index columns = GENERATE(1, 7, 150);
  // With a dense row, which is kept.
  std::vector<Triplet> entries = systems::entries_of(systems::rectangular(400, columns, random));
  for (Index column = 0; column < columns; ++column) entries.push_back({400, column, 1});
  const Matrix a = Matrix::from_triplets(401, columns, entries);
  std::vector<Index> order(columns);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::shuffle(order, random);
  const Matrix c = runtime::shortened(a, order).matrix;
  CHECK(c.rows() <= columns + 1);
  const Values x = systems::noise(columns, random);
  CHECK(oracle::error(c.transposed().multiply(c.multiply(x)), a.transposed().multiply(a.multiply(x))) <
        1e-13);
}

TEST_CASE("Iterations give a second opinion where elimination is unsure of the rank", "[actors]") {
  // No gap parts the null pivot from the next.
  const Matrix a = dense({{1, 1, 0}, {1, 1 + 1e-10, 0}, {0, 0, 0}});
  Random random{1};
  const Values b = a.multiply(systems::noise(a.rows(), random));
  Counted counted{a};
  REQUIRE(counted.elimination.wants_second_opinion(*counted.elimination.solve(b).error));
  CHECK(counted.elimination.climbed().back() == Rung::second_opinion);
}

}  // namespace gabp::testing::checks
