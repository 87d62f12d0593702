#include "tests/support/catch.hpp"

#include "runtime/analysis/blocks.hpp"
#include "runtime/analysis/graph.hpp"
#include "runtime/system/system_scaling.hpp"
#include "tests/support/oracle.hpp"
#include "tests/support/systems.hpp"

namespace gabp::testing {
namespace {

using systems::Random;
using systems::Values;

/// The matrix tridiag(-1, 2, -1), which exists only a block at a time.
class Rod final : public runtime::RowSource {
 public:
  [[nodiscard]] Index rows() const override { return 100'000; }
  [[nodiscard]] Index columns() const override { return rows(); }
  [[nodiscard]] runtime::RowBlock read(Index first, Index end) const override {
    longest_read = std::max(longest_read, end - first);
    const auto block = std::make_shared<detail::MatrixStorage>();
    block->offsets.push_back(0);
    for (Index row = first; row < end; ++row, block->end_row()) {
      for (Index column = std::max(row - 1, 0); column < std::min(row + 2, rows()); ++column)
        block->add(column, column == row ? 2 : -1);
    }
    return {first, end, block->offsets.data(), block->indices.data(), block->values.data(), block};
  }

  mutable Index longest_read = 0;
};

runtime::Facts facts_of(const Matrix& a) {
  runtime::Engine engine{1, false};
  return runtime::facts_of(runtime::MatrixSource{a}, engine);
}

TEST_CASE("Facts are found from a source that never holds the matrix", "[analysis]") {
  runtime::Engine engine{1, false};
  const Rod rod;
  const runtime::Facts facts = runtime::facts_of(rod, engine);
  CHECK(facts.symmetric());
  CHECK(facts.off_diagonals == 199'998);
  CHECK(facts.dominant_rows == 100'000);
  CHECK(facts.damped_rows == 2);
  CHECK(facts.balanced_rows == 99'998);
  CHECK(runtime::column_dominance(rod, facts).dominant == 100'000);
  CHECK(runtime::is_nearly_symmetric(rod));
  CHECK(rod.longest_read < rod.rows() / 2);
}

TEST_CASE("Symmetry is told from near symmetry and from none, wherever the odd entry lies", "[analysis]") {
  const Matrix grid = systems::grid(80);
  for (const Index row : {3, 6000}) {
    const runtime::Facts rounded = facts_of(systems::plus(grid, {{row, row + 1, 4e-16}}));
    CHECK((rounded.symmetric_pattern() && !rounded.symmetric() && rounded.nearly_symmetric));
    CHECK_FALSE(facts_of(systems::plus(grid, {{row, row + 1, 1e-10}})).nearly_symmetric);
    CHECK_FALSE(facts_of(systems::plus(grid, {{row, row + 7, 1}})).symmetric_pattern());
    // A circulation, which leaves every row's sum equal to its column's.
    CHECK_FALSE(facts_of(systems::plus(grid, {{row, row + 1, 1}, {row + 1, row + 2, 1}, {row + 2, row, 1}}))
                    .nearly_symmetric);
  }
}

TEST_CASE("A source gives its changed entries in place, and keeps the original", "[analysis]") {
  runtime::MatrixSource source{systems::dense({{1, 0, 2}, {0, 3, 0}, {4, 0, 5}})};
  source.set(0, 1, 7);
  source.set(2, 0, 0);
  const Matrix expected = systems::dense({{1, 7, 2}, {0, 3, 0}, {0, 0, 5}});
  CHECK(oracle::error(source.current().values(), expected.values()) == 0);
  source.for_each_entry(
      [&](Index row, Index column, double value) { CHECK(value == expected.at(row, column)); });
  CHECK(source.original().at(2, 0) == 4);
}

TEST_CASE("Each scaling leaves what it promises", "[analysis]") {
  Random random{1};
  const Matrix a =
      systems::scaled(systems::grid(9), systems::factors(81, 6, random), systems::factors(81, 6, random));
  for (const auto kind :
       {v1::SCALING_SYMMETRIC, v1::SCALING_ROWS, v1::SCALING_COLUMNS, v1::SCALING_EQUILIBRATION}) {
    CAPTURE(kind);
    v1::Setup setup;
    setup.set_scaling(kind);
    runtime::Engine engine{2, false};
    runtime::Scaling scaling = runtime::scaling_for({a, 0, false, engine}, setup);
    CHECK(scaling.rows.empty() == (kind == v1::SCALING_COLUMNS));
    CHECK(scaling.columns.empty() == (kind == v1::SCALING_ROWS));
    scaling.rows.resize(81, 1.0);
    scaling.columns.resize(81, 1.0);
    Values largest(2 * 81, 0.0);
    for (const auto& [row, column, value] : systems::entries_of(a)) {
      const double scaled = scaling.unit * value * scaling.rows[row] * scaling.columns[column];
      if (row == column && kind != v1::SCALING_EQUILIBRATION) CHECK(scaled == Approx(1));
      for (const Index line : {row, 81 + column}) largest[line] = std::max(largest[line], std::abs(scaled));
    }
    if (kind != v1::SCALING_EQUILIBRATION) continue;
    CHECK(*std::min_element(largest.begin(), largest.end()) > 0.1);
    CHECK(*std::max_element(largest.begin(), largest.end()) < 10);
  }
}

TEST_CASE("A row that holds only its diagonal is made positive, and as heavy as its column", "[analysis]") {
  const Matrix a = systems::dense({{-1, 0, 0}, {-100, 200, -100}, {0, -100, 200}});
  runtime::Engine engine{2, false};
  const runtime::Scaling scaling = runtime::scaling_for({a, 0, false, engine}, {});
  CHECK(Values(scaling.rows.begin(), scaling.rows.end()) == Values{-100, 1, 1});
}

TEST_CASE("Blocks are those that a search of the graph finds", "[analysis]") {
  Random random(GENERATE(range(0, 30)));
  const Index rows = 40;
  const bool mirrored = GENERATE(false, true);
  const Index columns = mirrored ? rows : 30 + systems::below(random, 20);
  std::vector<Triplet> entries(20 + random() % (mirrored ? 80 : 200));
  for (Triplet& entry : entries) entry = {systems::below(random, rows), systems::below(random, columns), 1};
  for (const auto& [i, j, value] : mirrored ? entries : std::vector<Triplet>{})
    entries.insert(entries.end(), {{j, i, value}, {i, i, value}, {j, j, value}});
  std::vector<Index> names(rows + columns);
  std::iota(names.begin(), names.end(), 0);
  for (Index round = 0; round < rows + columns; ++round) {
    for (const auto& [row, column, value] : entries)
      names[column] = names[columns + row] = std::min(names[column], names[columns + row]);
  }
  std::vector<Index> numbers(rows + columns, -1);
  Index count = 0;
  for (Index column = 0; column < columns; ++column) {
    if (names[column] == column) numbers[column] = count++;
  }
  const runtime::Blocks blocks =
      runtime::blocks_of(runtime::MatrixSource{Matrix::from_triplets(rows, columns, entries)}, mirrored);
  REQUIRE(blocks.count == count);
  for (Index k = 0; count > 1 && k < rows + columns; ++k)
    CHECK((k < columns ? blocks.of_columns[k] : blocks.of_rows[k - columns]) == numbers[names[k]]);
}

TEST_CASE("A sample tells how many entries have a mirror", "[analysis]") {
  const Matrix grid = systems::grid(100);
  CHECK(runtime::mirrored_share(grid) == 1);
  std::vector<Triplet> one_way;
  for (Index row = 0; row + 7 < grid.rows(); ++row) one_way.push_back({row, row + 7, 1});
  CHECK(runtime::mirrored_share(systems::plus(grid, one_way)) == Approx(0.8).margin(0.04));
}

TEST_CASE("A loop is found even where its edges go only one way", "[analysis]") {
  CHECK(runtime::branches_from_leaves(systems::dense({{1, 1, 0}, {0, 1, 0}, {0, 1, 1}})).value().size() == 2);
  CHECK_FALSE(runtime::branches_from_leaves(systems::dense({{1, 1, 0}, {0, 1, 1}, {1, 0, 1}})));
}

}  // namespace
}  // namespace gabp::testing
