#include "runtime/coordinator/changes.hpp"
#include "tests/runtime/coordinator/open_solver.hpp"

namespace gabp::testing::checks {
namespace {

/// A measurement, with a variance of 1, that `to` lies so far beyond `from`.
template <class Model>
void link(Model& model, Index from, Index to, double distance) {
  model.add_a(std::array{from, from, to, to}, std::array{from, to, from, to}, Values{1, -1, -1, 1});
  model.add_b(std::array{from, to}, Values{-distance, distance});
}

TEST_CASE("A step along a path eliminates a few variables, however long the path is", "[actors]") {
  OpenSolver open{systems::dense({{1}}), {.method = GENERATE(Method::direct, Method::automatic)}};
  runtime::Changes changes{open.selector, open.answer};
  int dear_steps = 0;
  for (Index last = 1; last <= 600; ++last) {
    REQUIRE(changes.add_variables(1) == last);
    link(changes, last - 1, last, 2);
    // A second measurement, which agrees with the others, leaves A no tree.
    if (last > 1) link(changes, last - 2, last, 4);
    Report report{.variables_woken = last + 1};
    changes.update(report);
    REQUIRE(open.answer.solved);
    if (last <= 300) continue;
    const runtime::Factorization& factor = open.selector.invertible_factor().factor();
    dear_steps += static_cast<int>(factor.eliminated_variables() > 100 || report.variables_woken > 100);
  }
  CHECK(dear_steps <= 3);
  CHECK(changes.solution().back() == Approx(1200));
}

TEST_CASE("A window keeps the means and variances of the whole path, and stays small", "[actors]") {
  OpenSolver open{systems::dense({{1}}), {.method = Method::direct}};
  runtime::Changes changes{open.selector, open.answer};
  Index most_rows = 0;
  for (Index step = 1; step <= 700; ++step) {
    const Index last = changes.add_variables(1);
    link(changes, last - 1, last, 1);
    if (last == 5) changes.marginalize(std::array{0});
    Report report;
    changes.update(report);
    most_rows = std::max(most_rows, open.model.system.rows());
  }
  CHECK(most_rows < 300);
  CHECK(oracle::error(changes.solution(), Values{696, 697, 698, 699, 700}) < 1e-6);
  changes.drop_hidden();
  CHECK(oracle::error(oracle::inverse_diagonal(open.model.system.matrix()), Values{697, 698, 699, 700, 701}) <
        1e-9);
}

TEST_CASE("A loop closure spreads its disagreement evenly round the loop", "[actors]") {
  Solver solver{systems::dense({{1}}), {.method = GENERATE(Method::direct, Method::krylov)}};
  for (Index last = 1; last < 100; ++last) {
    link(solver, last - 1, solver.add_variables(1), 1);
    REQUIRE(solver.update().converged());
  }
  link(solver, 0, 99, 199);
  solver.marginalize(std::array{1, 2, 3});
  REQUIRE(solver.update().converged());
  CHECK(solver.solution()[47] == Approx(100));
  // Two paths of 50 steps each lead there.
  CHECK(solver.joint_covariance(std::array{47}).values.at(0) == Approx(1 + 25));
}

}  // namespace
}  // namespace gabp::testing::checks
