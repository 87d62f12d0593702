#include "tests/runtime/accuracy/hard_systems.hpp"

namespace gabp::testing::checks {
namespace {

using Catch::Contains;

Matrix free_rod(Index count) {
  std::vector<Edge> edges;
  for (Index k = 1; k < count; ++k) edges.push_back({k, k - 1, 1});
  return laplacian_of(count, edges);
}

Values whole_numbers(Index count, Random& random) {
  Values values(count);
  for (double& value : values) value = 1 + systems::below(random, 9);
  return values;
}

TEST_CASE("Each independent system is held to the tolerance, whatever the size of its b", "[actors]") {
  Random random{1};
  constexpr Index half = 400;
  std::vector<Triplet> entries = systems::entries_of(systems::grid(20, 20));
  for (const auto& [row, column, value] : systems::entries_of(systems::grid(20, 0.3)))
    entries.push_back({half + row, half + column, value});
  const Matrix a = Matrix::from_triplets(2 * half, 2 * half, entries);
  const double size = GENERATE(1e-7, 1e-200);
  Values x = whole_numbers(2 * half, random);
  for (Index k = half; k < 2 * half; ++k) x[k] *= size;
  for (const Method method : {Method::krylov, Method::multilevel, Method::gabp, Method::gauss_seidel}) {
    const Result result = solve(a, a.multiply(x), {.method = method, .rows_per_actor = 300});
    INFO(result.summary());
    CHECK((result.converged() && result.method == method && result.warning.empty()));
    CHECK(oracle::error(std::span{result.x}.last(half), std::span{x}.last(half)) < 1e-6);
  }
  const Result cut_short = solve(a, a.multiply(x), {.method = Method::gauss_seidel, .max_iterations = 20});
  CHECK_THAT(cut_short.warning, Contains("independent systems"));

  const Values guess = x;
  std::fill(x.begin() + half, x.end(), 0.0);
  CHECK(Solver{a, {.method = Method::krylov, .tolerance = 1e-6}}.solve(a.multiply(x), guess).x.back() == 0);
}

TEST_CASE("A weakly grounded chain is right on the tree route, and its estimate says how right") {
  Random random{2};
  const Index count = GENERATE(8, 300, 20'000);
  const Matrix a = systems::plus(free_rod(count), {{0, 0, 0x1p-30}});
  const Values x = whole_numbers(count, random);
  const Result result = solve(a, a.multiply(x));
  CHECK(result.method == Method::gabp);
  CHECK(result.warning.empty());
  CHECK(oracle::error(result.x, x) <= 10 * result.error_estimate.value_or(0));
}

TEST_CASE("A triangle whose answers grow is not called singular", "[actors]") {
  std::vector<Triplet> entries{{0, 0, 1}};
  for (Index k = 1; k < 12; ++k) entries.insert(entries.end(), {{k, k, 1}, {k, k - 1, -300}});
  const Matrix a = Matrix::from_triplets(12, 12, entries);
  Random random{3};
  const Values x = whole_numbers(12, random);
  const Result result = solve(a, a.multiply(x));
  check_right(result, x);
  CHECK(result.warning.empty());
  for (const Method method : {Method::krylov, Method::gabp})
    CHECK_THAT(solve(a, a.multiply(x), {.method = method}).warning, !Contains("singular"));
}

TEST_CASE("Repeated equations give the whole null space, wherever the cliques run") {
  const int workers = GENERATE(0, 2);
  Random random{4};
  for (int round = 0; round < 6; ++round) {
    const Index count = 40 + systems::below(random, 80);
    std::vector<Index> source(count);
    std::iota(source.begin(), source.end(), 0);
    std::vector<Index> chosen = source;
    std::ranges::shuffle(chosen, random);
    for (int k = 0; k < 4; ++k) source[chosen[k]] = chosen[4 + k];
    std::vector<Triplet> entries;
    for (Index row = 0; row < count; ++row) {
      const Index k = source[row];
      entries.insert(entries.end(),
                     {{row, k, 3}, {row, (k + 1) % count, -1}, {row, (k + count - 1) % count, -1}});
    }
    const Matrix a = Matrix::from_triplets(count, count, entries);
    // What lies in the span of the rows has the least norm.
    const Values x = a.transposed().multiply(whole_numbers(count, random));
    const Result result = solve(a, a.multiply(x), {.method = Method::direct, .local_workers = workers});
    check_right(result, x, 1e-9);
    CHECK(result.rank == count - 4);
  }
}

TEST_CASE("A dense row leaves the factor as thin as the rest of A does") {
  Random random{5};
  constexpr Index count = 20'000;
  // A free rod with a multiplier for its mean; with its sum as a further equation; and in place of the last.
  const int kind = GENERATE(0, 1, 2);
  std::vector<Triplet> entries = systems::entries_of(free_rod(count));
  if (kind == 2) std::erase_if(entries, [](const Triplet& entry) { return entry.row == count - 1; });
  const Index rows = kind == 2 ? count : count + 1;
  for (Index k = 0; k < count; ++k) {
    entries.push_back({rows - 1, k, 1});
    if (kind == 0) entries.push_back({k, count, 1});
  }
  const Matrix a = Matrix::from_triplets(rows, kind == 0 ? rows : count, entries);
  const Values x = whole_numbers(a.columns(), random);
  const Result result = solve(a, a.multiply(x), {.method = Method::direct});
  check_right(result, x, 1e-6);
  CHECK(result.warning.empty());
  CHECK(result.factor_bytes < 400 * count);
}

TEST_CASE("Variances are called exact only if rounding has left them so", "[actors]") {
  const auto grounded = [](double weight) {
    return systems::plus(laplacian_of(3, {{0, 1, 0.3}, {1, 2, 0.7}, {0, 2, 0.1}}), {{0, 0, weight}});
  };
  CHECK(Solver{grounded(1e-6)}.variances().exact);
  const Variances rough = Solver{grounded(1e-13)}.variances();
  CHECK((rough.status == Status::converged && !rough.exact));
  CHECK_THAT(rough.note, Contains("ill-conditioned"));
}

}  // namespace
}  // namespace gabp::testing::checks
