#include <catch2/catch.hpp>

#include "nodes/kernels/instruction_set.hpp"
#include "nodes/kernels/sliced_rows.hpp"
#include "nodes/kernels/sweeps.hpp"
#include "nodes/kernels/vectors.hpp"
#include "tests/nodes/rows.hpp"
#include "tests/support/oracle.hpp"
#include "tests/support/systems.hpp"

namespace gabp::testing {
namespace {

using nodes::Buffer;
using systems::Random;
using systems::Values;

template <class Real>
constexpr double rounding = std::is_same_v<Real, float> ? 2e-5 : 1e-13;

template <class Body>
void under_each_instruction_set(Body body) {
  struct Restore {
    ~Restore() { nodes::instruction_set() = nodes::best_instruction_set(); }
  } restore;
  for (int set = 0; set <= static_cast<int>(nodes::best_instruction_set()); ++set) {
    CAPTURE(set);
    nodes::instruction_set() = static_cast<nodes::InstructionSet>(set);
    body();
  }
}

void check_close(const char* kernel, const Values& found, const Values& expected, double tolerance) {
  INFO(kernel);
  CHECK(oracle::error(found, expected) < tolerance);
}

double dot_of(const Values& x, const Values& y) {
  double sum = 0;
  for (std::size_t k = 0; k < x.size(); ++k) sum += x[k] * y[k];
  return sum;
}

/// a x + b y, over the length of x.
Values mix(double a, Values x, double b, const Values& y) {
  for (std::size_t k = 0; k < x.size(); ++k) x[k] = a * x[k] + b * y[k];
  return x;
}

/// One actor's rows, with plain loops for what the kernels do. A vector lists the own rows, then any ghosts.
struct PlainRows {
  [[nodiscard]] double sum(int row, int first_column, int end_column, const Values& x) const {
    double total = 0;
    for (auto k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k) {
      const int column = rows.columns[k];
      if (column >= first_column && column < end_column) total += rows.values[k] * x[column];
    }
    return total;
  }

  [[nodiscard]] Values multiply(const Values& x) const {
    Values y(rows.count());
    for (int row = 0; row < rows.count(); ++row)
      y[row] = rows.diagonal[row] * x[row] + sum(row, 0, INT32_MAX, x);
    return y;
  }

  [[nodiscard]] Values forward(Values x) const {
    for (int row = 0; row < rows.count(); ++row) x[row] = variances[row] * (x[row] - sum(row, 0, row, x));
    return x;
  }

  [[nodiscard]] Values sweep(const Values& r) const {
    Values x = forward(r);
    for (int row = rows.count(); row-- > 0;) x[row] -= variances[row] * sum(row, row + 1, rows.count(), x);
    return x;
  }

  nodes::Rows rows;
  Values variances{};
};

template <class Real, class Outer>
void check_sweeps(const PlainRows& plain, const nodes::Halo& halo, Random& random) {
  const int count = plain.rows.count();
  const nodes::SlicedRows<Real> sliced{plain.rows, halo};
  const nodes::Slices& slices = sliced.slices;
  const Buffer<Real> variances = slices.arrange<Real>(plain.variances);
  const nodes::Sweeps<Real, Outer> sweeps{slices, sliced.entries, variances.data()};
  const auto by_slot = [&](auto zero, const Values& values) {
    auto vector = slices.arrange<decltype(zero)>(values);
    vector.insert(vector.end(), values.begin() + count, values.end());
    vector.resize(slices.vector_size(), zero);
    return vector;
  };
  const auto by_row = [&](const auto& vector) {
    Values values;
    for (const int slot : slices.slot_of_row) values.push_back(vector[slot]);
    return values;
  };
  const Values zeros(count, 0.0);
  const Values r = systems::noise(count, random);
  const Values guess = systems::noise(count + slices.ghosts, random);
  const Buffer<Outer> residual = by_slot(Outer{}, r);
  Buffer<Outer> z = by_slot(Outer{}, zeros);
  Buffer<Real> scratch = by_slot(Real{}, zeros);

  Buffer<Real> x = by_slot(Real{}, guess);
  const double energy = nodes::multiply(slices, sliced.entries, x.data(), scratch.data());
  check_close("multiply", by_row(scratch), plain.multiply(guess), rounding<Real>);
  check_close("energy", {energy}, {dot_of(plain.multiply(guess), guess)}, rounding<Real>);

  sweeps.smooth(residual.data(), x.data(), scratch.data(), z.data());
  check_close("smooth", by_row(z), mix(1, plain.sweep(mix(1, r, -1, plain.multiply(guess))), 1, guess),
              rounding<Real>);

  // What x holds from before must not matter.
  sweeps.pass_forward(residual.data(), x.data());
  check_close("pass_forward", by_row(x), plain.forward(r), rounding<Real>);
  sweeps.finish_alone(x.data(), z.data());
  Values swept = plain.sweep(r);
  check_close("finish_alone", by_row(z), swept, rounding<Real>);

  sweeps.pass_forward(residual.data(), x.data());
  sweeps.finish_before_coarsening(residual.data(), x.data(), scratch.data());
  check_close("finish_before_coarsening", by_row(x), swept, rounding<Real>);

  // Few parents, so that lanes often share one; the last is the spare.
  const int spare = count / 5 + 1;
  std::vector<int> parent_of(count);
  for (int& parent : parent_of) parent = systems::below(random, spare);
  const Buffer<int> parents = slices.arrange<int>(parent_of, spare);
  swept.insert(swept.end(), guess.begin() + count, guess.end());
  const Values rest = mix(1, r, -1, plain.multiply(swept));
  Values restricted(spare + 1, 0.0);
  for (int row = 0; row < count; ++row) restricted[parent_of[row]] += rest[row];
  Buffer<Real> coarse(spare + 1, 0);
  sweeps.restrict_residual(scratch.data(), x.data(), parents.data(), coarse.data());
  check_close("restrict_residual", Values(coarse.begin(), coarse.end()), restricted, 10 * rounding<Real>);

  swept.resize(count);
  for (int row = 0; row < count; ++row) swept[row] += coarse[parent_of[row]];
  sweeps.prolong(coarse.data(), parents.data(), x.data());
  check_close("prolong", by_row(x), swept, rounding<Real>);
}

template <class Real>
void check_vectors(int slices, Random& random) {
  const int count = slices * nodes::lanes;
  const nodes::Vectors<Real> vectors{slices};
  const auto plain = [](const Buffer<Real>& vector) { return Values(vector.begin(), vector.end()); };
  std::vector<Buffer<Real>> basis(3);
  // Positive entries keep the sums from cancelling, so that relative errors mean something.
  for (auto& vector : basis) {
    for (const double value : systems::factors(count, 0.5, random))
      vector.push_back(static_cast<Real>(value));
  }
  const Values x = plain(basis[0]);
  const Values y = plain(basis[1]);
  const Values z = plain(basis[2]);
  const double close = rounding<Real>;

  check_close("dot", {vectors.dot(basis[0].data(), basis[1].data())}, {dot_of(x, y)}, close);
  const auto both = vectors.dots(basis[0].data(), basis[1].data(), basis[2].data());
  check_close("dots", {both[0], both[1]}, {dot_of(x, y), dot_of(x, z)}, close);
  Values weighted = x;
  for (int k = 0; k < count; ++k) weighted[k] *= y[k];
  check_close("weighted_square", {vectors.weighted_square(basis[0].data(), basis[1].data())},
              {dot_of(weighted, weighted)}, close);

  Buffer<Real> result = basis[0];
  double square = vectors.combine(result.data(), 0.3, result.data(), -2, basis[1].data());
  Values expected = mix(0.3, x, -2, y);
  check_close("combine", plain(result), expected, close);
  check_close("combine's norm", {square}, {dot_of(expected, expected)}, close);

  result = basis[0];
  Buffer<Real> direction = basis[1];
  vectors.step_and_turn(result.data(), 0.7, direction.data(), -0.2, basis[2].data());
  check_close("step", plain(result), mix(1, x, 0.7, y), close);
  check_close("turn", plain(direction), mix(1, z, -0.2, y), close);

  Values products(3, 99.0);
  vectors.project(basis, basis[0].data(), products.data());
  check_close("project", products, {dot_of(x, x), dot_of(x, y), dot_of(x, z)}, close);

  result = basis[0];
  square = vectors.accumulate(result.data(), -2, basis, Values{0.25, 1, 3}.data());
  expected = mix(1, mix(0.5, x, -2, y), -6, z);
  check_close("accumulate", plain(result), expected, close);
  check_close("accumulate's norm", {square}, {dot_of(expected, expected)}, close);
}

TEST_CASE("The sweeps agree with plain loops under every instruction set", "[actors]") {
  Random random{1};
  const std::vector<Matrix> matrices{systems::grid(3),
                                     systems::grid(37, 0, 1),
                                     systems::shuffled(systems::grid(15), random),
                                     systems::chain(203),
                                     systems::hubs(301),
                                     systems::dominant(250, systems::Symmetry::nonsymmetric, random)};
  for (const Matrix& a : matrices) {
    // All rows, then the middle of three actors, which has ghosts on both sides.
    for (const int margin : {0, a.rows() / 3}) {
      CAPTURE(a.rows(), margin);
      v1::Plan plan;
      for (const int start : {0, margin, a.rows() - margin, a.rows()}) plan.add_starts(start);
      PlainRows plain{actor_rows(a, margin, a.rows() - margin, false)};
      const nodes::Halo halo = nodes::localize(plain.rows, plan, {3, 1}, 1);
      for (const double diagonal : plain.rows.diagonal)
        plain.variances.push_back(systems::uniform(random, 0.8, 1.2) / diagonal);
      under_each_instruction_set([&] {
        check_sweeps<double, double>(plain, halo, random);
        check_sweeps<float, double>(plain, halo, random);
        check_sweeps<float, float>(plain, halo, random);
      });
    }
  }
}

TEST_CASE("The vector loops agree with plain ones under every instruction set", "[actors]") {
  Random random{2};
  for (const int slices : {1, 3, 256, 601}) {
    CAPTURE(slices);
    under_each_instruction_set([&] {
      check_vectors<double>(slices, random);
      check_vectors<float>(slices, random);
    });
  }
}

}  // namespace
}  // namespace gabp::testing
