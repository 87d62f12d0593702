#pragma once

#include "runtime/solve/convergence.hpp"
#include "tests/support/checks.hpp"

namespace gabp::testing::checks {

/// A solver whose parts can be seen.
struct OpenSolver {
  OpenSolver(const Matrix& a, Options given) : options{std::move(given)}, model{deployment, a} {}

  /// `a` is what the solver should have by now.
  Report solve(const Matrix& a, const Values& b) {
    Report report;
    runtime::start_answer(selector, answer, b, {});
    runtime::converge(selector, answer, report);
    CHECK(answer.solved);
    CHECK(oracle::residual(a, b, answer.x) <= 1e-8);
    return report;
  }
  const runtime::Job* job() { return selector.iterations().job(); }

  Options options;
  runtime::Watch watch{options};
  runtime::Deployment deployment{options, watch};
  runtime::Model model;
  runtime::Selector selector{model};
  runtime::Answer answer{model, 1e-8, false};
};

}  // namespace gabp::testing::checks
