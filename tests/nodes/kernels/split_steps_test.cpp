#include "nodes/kernels/split_steps.hpp"

#include <catch2/catch.hpp>

#include "nodes/kernels/instruction_set.hpp"
#include "tests/nodes/rows.hpp"
#include "tests/support/oracle.hpp"
#include "tests/support/systems.hpp"

namespace gabp::testing {
namespace {

using systems::Values;

double dot(const Values& x, const Values& y) {
  double sum = 0;
  for (std::size_t k = 0; k < x.size(); ++k) sum += x[k] * y[k];
  return sum;
}

template <class Term>
double sum_over_row(const Matrix& a, Index row, Term term) {
  double sum = 0;
  for (auto k = a.offsets()[row]; k < a.offsets()[row + 1]; ++k) sum += term(a.indices()[k], a.values()[k]);
  return sum;
}

/// Textbook preconditioned CG, with the sweep as plain loops.
Values plain_iterate(const Matrix& a, Values r, int steps) {
  Values precisions(a.rows());
  for (Index i = 0; i < a.rows(); ++i) {
    precisions[i] =
        a.at(i, i) - sum_over_row(a, i, [&](Index k, double v) { return k < i ? v * v / precisions[k] : 0; });
  }
  Values x(a.rows(), 0.0);
  Values p = x;
  for (double before = 1; steps-- > 0;) {
    Values z = r;
    for (Index i = 0; i < a.rows(); ++i) {
      z[i] = (z[i] - sum_over_row(a, i, [&](Index k, double v) { return k < i ? v * z[k] : 0; })) /
             precisions[i];
    }
    for (Index i = a.rows(); i-- > 0;) {
      z[i] -= sum_over_row(a, i, [&](Index k, double v) { return k > i ? v * z[k] : 0; }) / precisions[i];
    }
    const double square = dot(r, z);
    for (Index i = 0; i < a.rows(); ++i) p[i] = z[i] + square / before * p[i];
    before = square;
    const Values q = a.multiply(p);
    const double alpha = square / dot(p, q);
    for (Index i = 0; i < a.rows(); ++i) {
      x[i] += alpha * p[i];
      r[i] -= alpha * q[i];
    }
  }
  return x;
}

Values split_iterate(nodes::SplitSteps& steps, const Values& b, int count) {
  steps.reset();
  double square = steps.begin(b.data(), 0.5);
  double alpha = 0;
  for (double beta = 0; count-- > 0;) {
    steps.turn(alpha, beta);
    alpha = square / steps.multiply();
    const double before = std::exchange(square, steps.reduce_residual(alpha));
    beta = square / before;
  }
  Values x(b.size(), 0.0);
  steps.finish(alpha, 0.5, x.data());
  return x;
}

TEST_CASE("Sliced and tiled steps give the iterates of textbook CG under every instruction set", "[actors]") {
  systems::Random random{3};
  // The last has more rows than one tile.
  for (const Matrix& a :
       {systems::grid(13, 0.2), systems::dominant(300, systems::Symmetry::symmetric, random),
        systems::shuffled(systems::grid(260, 0.2), random)}) {
    v1::Plan plan;
    for (const int start : {0, a.rows()}) plan.add_starts(start);
    plan.set_symmetric(true);
    plan.set_positive_diagonal(true);
    nodes::Rows rows = actor_rows(a, 0, a.rows(), true);
    const nodes::Halo halo = nodes::localize(rows, plan, {1, 1}, 0);
    const Values b = systems::noise(a.rows(), random);
    const Values expected = plain_iterate(a, b, 3);
    for (int set = 0; set <= static_cast<int>(nodes::best_instruction_set()); ++set) {
      CAPTURE(a.rows(), set);
      nodes::instruction_set() = static_cast<nodes::InstructionSet>(set);
      CHECK(oracle::error(split_iterate(*nodes::sliced_steps(rows, halo, plan), b, 3), expected) < 2e-5);
      CHECK(oracle::error(split_iterate(*nodes::tiled_steps(rows, halo, plan), b, 3), expected) < 2e-5);
    }
  }
}

}  // namespace
}  // namespace gabp::testing
