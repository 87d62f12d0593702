#include "tests/runtime/accuracy/hard_systems.hpp"

namespace gabp::testing::checks {
namespace {

using Catch::Contains;

Values without_part_along(Values x, const Values& direction) {
  const double part = std::inner_product(x.begin(), x.end(), direction.begin(), 0.0) /
                      std::inner_product(direction.begin(), direction.end(), direction.begin(), 0.0);
  for (std::size_t k = 0; k < x.size(); ++k) x[k] -= part * direction[k];
  return x;
}

TEST_CASE("A singular Laplacian's answer does not drift, whether b is rounded or off", "[actors]") {
  const Method method = GENERATE(Method::automatic, Method::krylov, Method::direct);
  Random random{1};
  const Matrix a = free_grid(16);
  const Values x = centred(systems::noise(a.rows(), random));
  Values b = a.multiply(x);
  for (double& value : b) value = static_cast<float>(value);
  const Result rounded = solved(a, b, {.method = method});
  check_right(rounded, x);
  CHECK((rounded.method == method || method == Method::automatic));
  CHECK_THAT(rounded.warning, Contains("not unique") && Contains("least norm"));

  for (double& value : b) value += 1e-3;
  const Result off = failed(a, b, {.method = method}, Status::singular);
  CHECK(oracle::error(off.x, x) < 1e-4);
  CHECK_THAT(off.hint, Contains("inconsistent"));
}

TEST_CASE("Iterations find a null vector that is not constant, and take it out of x", "[actors]") {
  Random random{2};
  const Values columns = systems::factors(144, 0.3, random);
  const Values rows = GENERATE(false, true) ? columns : Values(144, 1.0);
  const Matrix a = systems::scaled(free_grid(12), rows, columns);
  Values null(144);
  std::transform(columns.begin(), columns.end(), null.begin(), [](double factor) { return 1 / factor; });
  const Values x = without_part_along(systems::noise(144, random), null);
  const Result result = Solver{a, {.method = Method::krylov}}.solve(a.multiply(x), null);
  check_right(result, x);
  CHECK_THAT(result.warning, Contains("not unique"));
}

TEST_CASE("Repeated columns share their coefficient, and repeated rows their error", "[actors]") {
  Random random{3};
  const Index repeated = GENERATE(1, 3, 20);
  const Matrix full = systems::scaled(systems::rectangular(200, 60, random), Values(200, 1.0),
                                      systems::factors(60, GENERATE(0.0, 1.0), random));
  std::vector<Triplet> entries = systems::entries_of(full);
  for (const Triplet& entry : systems::entries_of(full)) {
    if (entry.column < repeated) entries.push_back({entry.row, 60 + entry.column, 2 * entry.value});
  }
  const Matrix tall = Matrix::from_triplets(200, 60 + repeated, entries);
  const Values b = systems::noise(200, random);
  Values x = oracle::solve(full, b);
  for (Index k = 0; k < repeated; ++k) {
    x.push_back(0.4 * x[k]);
    x[k] *= 0.2;
  }
  if (repeated <= 3) check_right(solve(tall, b, {.method = Method::krylov, .tolerance = 1e-10}), x);
  const Result fit = solve(tall, b);
  check_right(fit, x);
  CHECK_THAT(fit.warning, Contains("columns of A are dependent"));

  Values right_side = systems::noise(60, random);
  const Values least = oracle::solve(full.transposed(), right_side);
  for (Index k = 0; k < repeated; ++k) right_side.push_back(2 * right_side[k]);
  const Result consistent = solve(tall.transposed(), right_side);
  check_right(consistent, least);
  CHECK(consistent.warning.empty());

  right_side[0] += 2;
  right_side[60] -= 1;
  const Result contradictory = solve(tall.transposed(), right_side);
  check_right(contradictory, least);
  CHECK_THAT(contradictory.warning, Contains("contradict"));
}

TEST_CASE("An empty row among strongly dominant ones is noticed", "[actors]") {
  std::vector<Triplet> entries = systems::entries_of(systems::grid(10, 2));
  std::erase_if(entries, [](const Triplet& entry) { return entry.row == 75 || entry.column == 75; });
  const Matrix a = Matrix::from_triplets(100, 100, entries);
  Values x(100, 1.0);
  x[75] = 0;
  const Result result = Solver{a, {.method = Method::krylov}}.solve(a.multiply(x), Values(100, 1.0));
  check_right(result, x);
  CHECK_THAT(result.warning, Contains("not unique"));
}

TEST_CASE("A chain with one equation in place of another gets the least norm", "[actors]") {
  std::vector<Triplet> entries;
  for (Index row = 0; row < 144; ++row) {
    const Index centre = row == 115 ? 5 : row;
    entries.push_back({row, centre, 2});
    if (centre > 0) entries.push_back({row, centre - 1, -1});
    if (centre < 143) entries.push_back({row, centre + 1, -1});
  }
  const Matrix a = Matrix::from_triplets(144, 144, entries);
  Values null(144);
  for (Index k = 0; k < 144; ++k) null[k] = std::min((k + 1) / 116.0, (144 - k) / 29.0);
  Random random{7};
  const Values x = without_part_along(systems::noise(144, random), null);
  check_right(solve(a, a.multiply(x), {.method = Method::direct}), x, 1e-9);
}

TEST_CASE("Refinement brings no null vector into x", "[actors]") {
  const Matrix a = systems::dense({{-2, -3, 0, 6}, {0, 0, 0, 0}, {0, -1, 3, -1}, {-2, -3, 0, 6 + 0x1p-23}});
  const Values null{-4.5, 3, 1, 0};
  const Values x = without_part_along({1, 2, 1, 0}, null);
  // It is off only in a direction that the residual hardly shows.
  const Values guess = without_part_along({0.7, 2, 1 - 0.1 / 3, -0.1}, null);
  check_right(Solver{a, {.rows_per_actor = 4}}.solve(a.multiply(x), guess), x);
}

TEST_CASE("An update that makes a column dependent gives the least norm", "[actors]") {
  Solver solver{systems::dense({{1, 0}, {1, 1}, {1, 1}})};
  solver.solve(Values{1, 3, 3});
  solver.set_a(0, 0, 0);
  const Report report = solver.update();
  check_right(report, solver.solution(), {1.5, 1.5}, 1e-12);
}

TEST_CASE("Updates to a singular system keep the least norm, as it loses and regains its rank", "[actors]") {
  const Matrix grounded = systems::plus(free_grid(8), {{0, 0, 1}});
  Values b(64);
  b[9] = 1;
  b[50] = -1;
  Solver solver{grounded, {.method = GENERATE(Method::automatic, Method::direct)}};
  CHECK(solver.solve(b).warning.empty());
  solver.set_a(0, 0, 2);
  Report report = solver.update();
  check_right(report, solver.solution(), centred(oracle::solve(grounded, b)));
  CHECK_THAT(report.warning, Contains("not unique"));

  solver.set_b(9, b[9] = 0);
  CHECK(solver.update().status == Status::singular);
  solver.set_b(20, b[20] = 1);
  report = solver.update();
  check_right(report, solver.solution(), centred(oracle::solve(grounded, b)));

  solver.set_a(0, 0, 3);
  report = solver.update();
  check_right(report, solver.solution(), oracle::solve(grounded, b));
  CHECK(report.warning.empty());
}

TEST_CASE("A null vector whose entries span twenty decades is not misread", "[actors]") {
  Random random{4};
  const Index count = GENERATE(14, 18, 22);
  const Matrix a = queue(count, 10);
  Values null(count);
  for (Index k = 0; k < count; ++k) null[k] = std::pow(10, k);
  const Values x = without_part_along(systems::noise(count, random), null);
  check_right(solve(a, a.multiply(x)), x);

  const Result direct = solve(a, a.multiply(x), {.method = Method::direct});
  INFO(direct.summary());
  CHECK(direct.rank < count);
  CHECK_THAT(direct.hint, !Contains("inconsistent"));
  CHECK(std::min(1.0, oracle::error(direct.x, x)) <= 30 * direct.error_estimate.value_or(0) + 1e-13);

  std::vector<Triplet> entries = systems::entries_of(a);
  entries.insert(entries.end(), {{count, 0, 10}, {count, 1, -1}});
  const Matrix tall = Matrix::from_triplets(count + 1, count, entries);
  CHECK(Solver{tall}.variances().status == Status::singular);
  CHECK_THAT(solve(tall, tall.multiply(x)).warning, Contains("not unique"));
}

TEST_CASE("Elimination notices a floating network whose conductances leave no pivot small", "[actors]") {
  const double growth = GENERATE(0.3, 3.3);
  std::vector<Edge> edges;
  for (Index k = 1; k < 30; ++k) edges.push_back({k, k - 1, std::pow(growth, k)});
  const Matrix a = laplacian_of(30, edges);
  Random random{6};
  CHECK(solve(a, a.multiply(systems::noise(30, random)), {.method = Method::direct}).rank == 29);
}

TEST_CASE("Shuffled equations of strong convection are matched to their unknowns", "[actors]") {
  Random random{5};
  constexpr Index side = 24;
  std::vector<Triplet> entries = systems::entries_of(systems::grid(side));
  for (Triplet& entry : entries) {
    if (std::abs(entry.row - entry.column) == 1) entry.value += 6 * (entry.column - entry.row);
  }
  const Matrix tidy = Matrix::from_triplets(side * side, side * side, entries);
  std::vector<Index> order(tidy.rows());
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), random);
  for (Triplet& entry : entries) entry.row = order[entry.row];
  const Matrix mixed = Matrix::from_triplets(side * side, side * side, entries);
  const Values x = systems::noise(tidy.rows(), random);
  const Result expected = solve(tidy, tidy.multiply(x), {.method = Method::krylov});
  const Result result = solve(mixed, mixed.multiply(x), {.method = Method::krylov});
  check_right(result, x);
  CHECK(parts_of(result) == parts_of(expected));
  CHECK(result.iterations <= expected.iterations + 2);
}

}  // namespace
}  // namespace gabp::testing::checks
