#include "runtime/inverse/columns.hpp"
#include "tests/runtime/coordinator/open_solver.hpp"

namespace gabp::testing::checks {
namespace {

struct Case {
  std::string name;
  Matrix a;
  Options options;
  /// Words of the recipe that the case is there for.
  std::string form;
  std::string coarsening;
};

/// The equations in reverse order, so that no diagonal is left.
Matrix upside_down(const Matrix& a) {
  std::vector<Triplet> entries = systems::entries_of(a);
  for (Triplet& entry : entries) entry.row = a.rows() - 1 - entry.row;
  return Matrix::from_triplets(a.rows(), a.columns(), entries);
}

std::vector<Case> cases() {
  const Options krylov{.method = Method::krylov, .rows_per_actor = 300};
  const Options multilevel{.method = Method::multilevel, .rows_per_actor = 3000};
  return {{"ldlt", systems::grid(20, 0.1), {.method = Method::direct}, "plain", "none"},
          {"lu", systems::grid(20, 0.1, 0.5), {.method = Method::direct}, "plain", "none"},
          {"cg", systems::grid(30, 0.1), krylov, "plain", "none"},
          {"single precision", systems::grid(150, 0.5), {.method = Method::krylov}, "eisenstat", "none"},
          {"nonsymmetric", systems::grid(30, 0.1, 0.5), krylov, "plain", "none"},
          {"reordered", upside_down(systems::grid(30, 0.1, 0.5)), krylov, "plain", "none"},
          {"hierarchy", systems::grid(100), multilevel, "plain", "aggregation"},
          {"convection", systems::grid(100, 0, 0.5), multilevel, "plain", "aggregation"}};
}

Values values_of(const runtime::Vector& vector) {
  return {vector.begin(), vector.end()};
}

double dot(const Values& u, const Values& v) {
  return std::inner_product(u.begin(), u.end(), v.begin(), 0.0);
}

}  // namespace

TEST_CASE("Every inverse solves for a block, plain and transposed, before and after new values", "[actors]") {
  Random random{1};
  const Case each = GENERATE(from_range(cases()));
  CAPTURE(each.name);
  OpenSolver solver{each.a, each.options};
  for (const Matrix& a : {each.a, systems::scaled(each.a, 3)}) {
    solver.selector.set_matrix(a);
    const std::vector<Values> sides{systems::noise(a.rows(), random), systems::noise(a.rows(), random)};
    const Report report = solver.solve(a, sides[0]);
    CHECK(report.recipe.form == each.form);
    CHECK(report.recipe.coarsening.ends_with(each.coarsening));
    for (const bool transposed : {false, true}) {
      const runtime::Solution found =
          solver.selector.in_hand()->apply(runtime::side_by_side(sides), {2, transposed, 1e-7, 1000});
      CHECK(found.outcome == v1::OUTCOME_REACHED);
      const std::vector<runtime::Vector> answers = runtime::columns_of(found.x, 2);
      for (const int k : {0, 1})
        CHECK(oracle::residual(transposed ? a.transposed() : a, sides[k], answers[k]) < 2e-7);
    }
  }
}

TEST_CASE("A solver's transposed solve runs the recipe of its plain one, and is judged by the transpose",
          "[actors]") {
  Random random{4};
  const Case each = GENERATE(from_range(cases()));
  CAPTURE(each.name);
  const Values b = systems::noise(each.a.rows(), random);
  Solver solver{each.a, each.options};
  const Result plain = solver.solve(b);
  const Result transposed = solver.solve(b, Transpose::plain);
  CHECK(transposed.converged());
  CHECK(transposed.choice == plain.choice);
  CHECK(transposed.relative_residual ==
        Approx(oracle::residual(each.a.transposed(), b, transposed.x)).margin(1e-14));
  CHECK(transposed.relative_residual <= 1e-8);
  CHECK(std::ranges::equal(solver.solution(), plain.x));
  CHECK(solver.solve_block({b, b}, Transpose::conjugate).back().relative_residual <= 1e-8);
}

TEST_CASE("A transposed solve sees the entries that were edited", "[actors]") {
  Random random{2};
  const Matrix a = systems::grid(20, 0.3, GENERATE(0.0, 0.5));
  const Values b = systems::noise(a.rows(), random);
  OpenSolver solver{a, {.method = GENERATE(Method::krylov, Method::direct)}};
  solver.solve(a, b);
  const runtime::Effort transposed{1, true, 1e-9, 1000};
  solver.selector.in_hand()->apply(b, transposed);
  solver.model.set_entry(3, 250, 0.25);
  const Matrix edited = systems::plus(a, {{3, 250, 0.25}});
  solver.solve(edited, b);
  CHECK(oracle::residual(edited.transposed(), b, solver.selector.in_hand()->apply(b, transposed).x) < 1e-8);
}

TEST_CASE("One pass is linear, symmetric if A is, and a good preconditioner", "[actors]") {
  Random random{3};
  const Case each = GENERATE(from_range(cases()));
  CAPTURE(each.name);
  OpenSolver solver{each.a, each.options};
  const auto pass = [&](const Values& b) { return values_of(solver.selector.in_hand()->apply(b).x); };
  const auto combined = [](Values u, double factor, const Values& v) {
    for (std::size_t k = 0; k < u.size(); ++k) u[k] += factor * v[k];
    return u;
  };
  const Values u = systems::noise(each.a.rows(), random);
  const Values v = systems::noise(each.a.rows(), random);
  CHECK(oracle::error(pass(combined(u, 2, v)), combined(pass(u), 2, pass(v))) < 1e-5);
  if (solver.model.system.for_nodes().facts().symmetric())
    CHECK(std::abs(dot(u, pass(v)) - dot(v, pass(u))) < 1e-5 * dot(u, pass(u)));
  // Richardson's iteration converges only if the pass is near the inverse.
  Values x(u.size(), 0.0);
  for (int step = 0; step < 60; ++step) x = combined(x, 1, pass(combined(u, -1, each.a.multiply(x))));
  CHECK(oracle::residual(each.a, u, x) < 1e-2);
}

}  // namespace gabp::testing::checks
