#include <numeric>

#include "runtime/analysis/matching.hpp"
#include "runtime/direct/dissection.hpp"
#include "runtime/direct/minimum_degree.hpp"
#include "runtime/direct/ordering.hpp"
#include "runtime/direct/peeling.hpp"
#include "runtime/direct/separator.hpp"
#include "tests/runtime/direct/counted.hpp"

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

/// A box of points, each joined to its six nearest. Every seventh edge is missing if it is `uneven`.
Lists box_lists(Index width, Index depth, Index height, bool uneven) {
  Lists lists(static_cast<std::size_t>(width) * depth * height);
  for (Index k = 0, edge = 0; k < std::ssize(lists); ++k) {
    for (const auto& [step, span] : {std::pair{1, width}, {width, depth}, {width * depth, height}}) {
      if (k / step % span == span - 1 || (uneven && ++edge % 7 == 0)) continue;
      lists[k].push_back(k + step);
      lists[k + step].push_back(k);
    }
  }
  return lists;
}

bool is_permutation_of_all(std::span<const Index> order, Index count) {
  std::vector<Index> sorted(order.begin(), order.end());
  std::ranges::sort(sorted);
  std::vector<Index> all(count);
  std::iota(all.begin(), all.end(), 0);
  return sorted == all;
}

}  // namespace

TEST_CASE("Peeling gives the tree that counting the whole graph would, and adds no edges") {
  Random random(GENERATE(range(0, 12)));
  const Index n = 600;
  Lists lists = random_lists(n, 1 + static_cast<int>(random() % 2), random);
  for (Index k = 2; k < n; ++k) {
    const Index hub = k % 2;
    if (random() % 6 != 0 || std::ranges::count(lists[k], hub) > 0) continue;
    lists[k].push_back(hub);
    lists[hub].push_back(k);
  }
  runtime::Graph graph = graph_of(lists);
  for (Index& weight : graph.weights) weight = 1 + systems::below(random, 3);
  const runtime::PeeledGraph peeled = runtime::PeeledGraph::of(graph).value();
  const runtime::Graph& core = peeled.core();
  CHECK(core.neighbours.size() < graph.neighbours.size());
  const runtime::EliminationTree tree =
      peeled.with(runtime::elimination_tree(core, runtime::minimum_degree(core)));
  REQUIRE(is_permutation_of_all(tree.order, n));
  const runtime::EliminationTree counted = runtime::elimination_tree(graph, tree.order);
  CHECK(counted.order == tree.order);
  CHECK(counted.parents == tree.parents);
  CHECK(counted.separators == tree.separators);
  CHECK(counted.fill.entries == tree.fill.entries);
}

TEST_CASE("A path is peeled from both ends with no fill, a ring by halving, and a mesh not at all") {
  const Index n = 1024;
  Lists lists = box_lists(n, 1, 1, false);
  const auto height_of = [](const runtime::EliminationTree& tree) {
    std::vector<Index> depths(n + 1, 0);
    for (Index place = n - 1; place >= 0; --place) depths[place] = depths[tree.parents[place]] + 1;
    return std::ranges::max(depths);
  };
  const runtime::EliminationTree path = runtime::order_graph(graph_of(lists), {HUGE_VAL, HUGE_VAL, 1});
  CHECK(path.fill.entries == 2 * n - 1);
  CHECK(height_of(path) == n / 2 + 1);
  lists.front().push_back(n - 1);
  lists.back().push_back(0);
  const runtime::EliminationTree ring = runtime::order_graph(graph_of(lists), {HUGE_VAL, HUGE_VAL, 1});
  CHECK(ring.fill.entries == 3 * n - 3);
  CHECK(height_of(ring) <= 12);
  CHECK_FALSE(runtime::PeeledGraph::of(graph_of(box_lists(12, 12, 12, false))));
}

TEST_CASE("A bisection leaves no edge between its sides, and cuts a long box across") {
  const bool uneven = GENERATE(false, true);
  const runtime::Graph graph = graph_of(box_lists(9, 60, 7, uneven));
  const runtime::Bisection bisection = runtime::bisect(graph).value();
  CHECK(is_permutation_of_all(bisection.order, graph.size()));
  int crossing = 0;
  for (Index vertex = 0; vertex < graph.size(); ++vertex) {
    for (const Index other : graph.neighbours_of(vertex))
      crossing += static_cast<int>(bisection.sides[vertex] + bisection.sides[other] == 1);
  }
  CHECK(crossing == 0);
  CHECK(std::ranges::count(bisection.sides, runtime::Bisection::separator) <= (uneven ? 55 : 63));
  CHECK(std::ranges::count(bisection.sides, 0) == Approx(graph.size() / 2).epsilon(0.4));
}

TEST_CASE("Level sets order a cube far better than minimum degree, on any number of threads alike") {
  const runtime::Graph cube = graph_of(box_lists(24, 24, 24, false));
  const nodes::Buffer<Index> order = runtime::dissect_by_level_sets(cube, HUGE_VAL, 1);
  REQUIRE(is_permutation_of_all(order, cube.size()));
  CHECK(runtime::dissect_by_level_sets(cube, HUGE_VAL, 3) == order);
  CHECK(runtime::elimination_tree(cube, order).fill.operations <
        0.6 * runtime::elimination_tree(cube, runtime::minimum_degree(cube)).fill.operations);
  CHECK(runtime::dissect_by_level_sets(cube, 100, 1).empty());

  Random random{1};
  Lists pieces = box_lists(40, 40, 1, true);
  pieces.resize(4000);
  for (const Lists& lists : {pieces, random_lists(3000, 1, random)}) {
    const runtime::Graph graph = graph_of(lists);
    CHECK(is_permutation_of_all(runtime::dissect_by_level_sets(graph, HUGE_VAL, 2), graph.size()));
  }
}

TEST_CASE("A matrix is dissected once its factorisations would have paid for that", "[actors]") {
  Random random{4};
  const Matrix first = systems::grid(150, 0.1);
  Counted counted{first, false};
  const runtime::Factorization& factor = counted.elimination.factor();
  const double operations = factor.fill().operations;
  int step = 0;
  while (factor.orderings() == 1 && step < 60) counted.follow(systems::grid(150, 0.2 + ++step));
  CHECK(step > 5);
  CHECK(factor.orderings() == 2);
  CHECK(factor.fill().operations < 0.9 * operations);
  CHECK(counted.error_of_one_pass(counted.system->matrix(), random) < 1e-12);
}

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
  CHECK_THROWS_WITH(runtime::order_graph(graph_of(random_lists(120'000, 3, random)), {2e8, HUGE_VAL, 1}),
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

  const runtime::Matching matching = runtime::match(systems::dense(rows));
  const auto row_scales = matching.row_scales(false);
  const auto column_scales = matching.column_scales(false);
  CHECK(product(matching.row_of_column) >= best / (1 << n));
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < n; ++j) {
      const double scaled = rows[i][j] * row_scales[i] * column_scales[j];
      CHECK(scaled <= 4);
      if (matching.row_of_column[j] == i) CHECK(scaled >= 0.25);
    }
  }
}

}  // namespace gabp::testing::checks
