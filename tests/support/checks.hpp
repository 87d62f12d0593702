#pragma once

#include <gabp/gabp.hpp>
#include "tests/support/catch.hpp"

#include "tests/support/oracle.hpp"
#include "tests/support/systems.hpp"

namespace gabp::testing::checks {

using systems::Random;
using systems::Symmetry;
using systems::Values;

/// A report's recipe without its scaling, such as "cg plain dilu none sell double".
inline std::string parts_of(const Report& report) {
  const Recipe& recipe = report.recipe;
  return recipe.outer + ' ' + recipe.form + ' ' + recipe.preconditioner + ' ' + recipe.coarsening + ' ' +
         recipe.storage + ' ' + recipe.precision;
}

inline Result solve(const Matrix& a, const Values& b, const Options& options = {}) {
  return Solver{a, options}.solve(b);
}

/// Solves a square system, and checks the claim of success against a residual of the test's own.
inline Result solved(const Matrix& a, const Values& b, const Options& options = {}) {
  Result result = solve(a, b, options);
  INFO(result.summary());
  const double residual = oracle::residual(a, b, result.x);
  CHECK(to_string(result.status) == "converged");
  CHECK(residual <= 1.01 * options.tolerance);
  CHECK(std::abs(result.relative_residual - residual) <= 0.05 * options.tolerance);
  return result;
}

/// Solves a system that must fail, and checks that the result is honest and usable.
inline Result failed(const Matrix& a, const Values& b, const Options& options, Status status) {
  Result result = solve(a, b, options);
  INFO(result.summary());
  CHECK(to_string(result.status) == to_string(status));
  CHECK_FALSE(result.hint.empty());
  REQUIRE(std::ssize(result.x) == a.columns());
  CHECK(oracle::finite(result.x));
  // The solver's residual is in double precision, and so has rounding errors in proportion to x.
  double largest = 1;
  for (const double value : result.x) largest = std::max(largest, std::abs(value));
  CHECK(result.relative_residual == Approx(oracle::residual(a, b, result.x)).margin(1e-14 * largest));
  return result;
}

}  // namespace gabp::testing::checks
