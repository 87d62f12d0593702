#include <numeric>

#include "runtime/analysis/matching.hpp"
#include "runtime/direct/ordering.hpp"
#include "tests/runtime/direct/kinds.hpp"

namespace gabp::testing::checks {
namespace {

using Lists = std::vector<std::vector<Index>>;

Lists random_lists(Index n, int edges_per_vertex, Random& random) {
  Lists lists(n);
  for (Index k = 0; k < edges_per_vertex * n; ++k) {
    const Index i = k % n;
    const Index j = systems::below(random, n);
    if (i == j || std::count(lists[i].begin(), lists[i].end(), j) > 0) continue;
    lists[i].push_back(j);
    lists[j].push_back(i);
  }
  return lists;
}

runtime::Graph graph_of(const Lists& lists) {
  runtime::Graph graph;
  for (const std::vector<Index>& list : lists) {
    graph.neighbours.insert(graph.neighbours.end(), list.begin(), list.end());
    graph.end_vertex(1);
  }
  return graph;
}

}  // namespace

TEST_CASE("The symbolic count equals the fill of elimination on the graph") {
  const Index n = 40;
  Random random(GENERATE(1, 2, 3));
  const Lists lists = random_lists(n, 1, random);
  std::vector<Index> order(n);
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), random);
  std::vector<std::vector<bool>> joined(n, std::vector<bool>(n));
  for (Index i = 0; i < n; ++i)
    for (const Index j : lists[i]) joined[i][j] = true;
  int entries = n;
  for (Index k = 0; k < n; ++k) {
    for (Index i = k + 1; i < n; ++i) {
      if (!joined[order[k]][order[i]]) continue;
      ++entries;
      for (Index j = k + 1; j < n; ++j)
        if (joined[order[k]][order[j]]) joined[order[i]][order[j]] = true;
    }
  }
  CHECK(runtime::elimination_tree(graph_of(lists), order).fill.entries == entries);
}

TEST_CASE("A narrow band, or a ring, is eliminated from both ends with no further fill") {
  const Index n = 1000;
  const bool ring = GENERATE(false, true);
  Lists lists(n);
  for (Index i = 0; i < n; ++i) {
    for (Index j = i - 3; j <= i + 3; ++j) {
      if (j != i && (ring || (j >= 0 && j < n))) lists[i].push_back((j + n) % n);
    }
  }
  const runtime::EliminationTree tree = runtime::order_graph(graph_of(lists), {HUGE_VAL, HUGE_VAL, 1});
  CHECK(tree.fill.entries == Approx((ring ? 7 : 4) * n).margin(ring ? 30 : 6));
  Index height = 0;
  std::vector<Index> depths(n + 1, 0);
  for (Index place = n - 1; place >= 0; --place)
    height = std::max(height, depths[place] = depths[tree.parents[place]] + 1);
  CHECK(height < 0.52 * n);
}

TEST_CASE("A factor above the memory limit is refused with both sizes") {
  Random random{5};
  CHECK_THROWS_WITH(runtime::order_graph(graph_of(random_lists(5'000, 3, random)), {5e6, HUGE_VAL, 1}),
                    Catch::Matches(".* about [0-9.]+ MB .* limit is 5.0 MB"));
  CHECK_THROWS_WITH(runtime::order_graph(graph_of(random_lists(120'000, 2, random)), {2e8, HUGE_VAL, 1}),
                    Catch::Contains("at least"));
}

TEST_CASE("The matching has about the largest product, and scales it to about 1") {
  const Index n = 6;
  Random random(GENERATE(range(0, 20)));
  std::vector<Values> rows(n);
  for (Index i = 0; i < n; ++i) {
    rows[i] = systems::factors(n, 12, random);
    for (Index j = 0; j < n; ++j) rows[i][j] *= j == n - 1 - i || random() % 2 == 0 ? 1 : 0;
  }
  const auto product = [&](const auto& row_of_column) {
    double result = 1;
    for (Index j = 0; j < n; ++j) result *= rows[row_of_column[j]][j];
    return result;
  };
  std::vector<Index> permutation(n);
  std::iota(permutation.begin(), permutation.end(), 0);
  double best = 0;
  for (bool more = true; more; more = std::next_permutation(permutation.begin(), permutation.end()))
    best = std::max(best, product(permutation));

  const runtime::Matching matching = runtime::match(systems::dense(rows), false);
  CHECK(product(matching.row_of_column) >= best / (1 << n));
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < n; ++j) {
      const double scaled = rows[i][j] * matching.row_scale[i] * matching.column_scale[j];
      CHECK(scaled <= 4);
      if (matching.row_of_column[j] == i) CHECK(scaled >= 0.25);
    }
  }
}

}  // namespace gabp::testing::checks
