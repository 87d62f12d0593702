#pragma once

#include "runtime/direct/elimination.hpp"
#include "tests/runtime/direct/kinds.hpp"

namespace gabp::testing::checks {

/// An elimination whose work can be counted.
struct Counted {
  explicit Counted(const Matrix& a, bool changing = true) {
    if (changing) elimination.expect_changes();
    follow(a);
  }

  void follow(const Matrix& a, double ridge = 0) {
    elimination.load(system.emplace(a, ridge, false, deployment.engine()));
    elimination.prepare();
  }
  void set(Index row, Index column, double value) {
    system->source().set(row, column, value);
    elimination.edit(std::array<runtime::Place, 2>{{{row, column}, {column, row}}});
  }
  double error_on(const Matrix& a, Random& random) {
    const Values x = systems::noise(a.rows(), random);
    return oracle::error(elimination.solve(a.multiply(x)).x, x);
  }
  /// With no refinement to hide a fault: the worst of A and its transpose, for each number of right-hand
  /// sides that has a kernel of its own.
  double error_of_one_pass(const Matrix& a, Random& random) {
    double worst = 0;
    for (const bool transposed : {false, true}) {
      for (const int width : {1, 2, 3, 5}) {
        Values block(static_cast<std::size_t>(width) * a.rows());
        Values expected = block;
        for (int side = 0; side < width; ++side) {
          const Values x = systems::noise(a.rows(), random);
          const Values b = (transposed ? a.transposed() : a).multiply(x);
          for (std::size_t row = 0; row < x.size(); ++row) {
            block[row * width + side] = b[row];
            expected[row * width + side] = x[row];
          }
        }
        const auto found = elimination.apply(block, {width, transposed}).x;
        worst = oracle::finite(found) ? std::max(worst, oracle::error(found, expected)) : HUGE_VAL;
      }
    }
    return worst;
  }

  Options options = direct();
  runtime::Watch watch{options};
  runtime::Deployment deployment{options, watch};
  std::optional<runtime::System> system;
  runtime::Elimination elimination{deployment};
};

}  // namespace gabp::testing::checks
