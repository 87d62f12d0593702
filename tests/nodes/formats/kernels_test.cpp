#include "tests/support/catch.hpp"

#include <set>

#include "nodes/formats/csr_operator.hpp"
#include "nodes/formats/level_operator.hpp"
#include "nodes/formats/tiles.hpp"
#include "nodes/formats/vectors.hpp"
#include "nodes/precondition/dilu.hpp"
#include "tests/nodes/instruction_sets.hpp"
#include "tests/nodes/recipes.hpp"
#include "tests/nodes/rows.hpp"
#include "tests/support/oracle.hpp"
#include "tests/support/skipping.hpp"
#include "tests/support/systems.hpp"

namespace gabp::testing {
namespace {

using nodes::Buffer;
using systems::Random;
using systems::Values;

template <class Real>
constexpr double rounding = std::is_same_v<Real, float> ? 2e-5 : 1e-13;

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
    for (int row = 0; row < rows.count(); ++row) x[row] = inverses[row] * (x[row] - sum(row, 0, row, x));
    return x;
  }

  [[nodiscard]] Values sweep(const Values& r) const {
    Values x = forward(r);
    for (int row = rows.count(); row-- > 0;) x[row] -= inverses[row] * sum(row, row + 1, rows.count(), x);
    return x;
  }

  nodes::Rows rows;
  Values inverses{};
};

template <class Real, class Outer>
void check_sweeps(LoneActor& actor, Random& random) {
  PlainRows plain{actor.rows};
  const int count = plain.rows.count();
  const auto matrix = nodes::make_sell<Real>(plain.rows, actor.halo);
  const nodes::SellPattern& pattern = *matrix.pattern;
  const auto smoother = nodes::dilu_smoother<Real, Outer>(actor.context, matrix);
  for (int row = 0; row < count; ++row) {
    double pivot = plain.rows.diagonal[row];
    for (auto k = plain.rows.offsets[row]; k < plain.rows.offsets[row + 1]; ++k) {
      if (plain.rows.columns[k] < row)
        pivot -= plain.rows.values[k] * plain.rows.mirrors[k] * plain.inverses[plain.rows.columns[k]];
    }
    plain.inverses.push_back(1 / pivot);
  }
  const auto by_slot = [&](auto zero, const Values& values) {
    auto vector = pattern.arrange<decltype(zero)>(values);
    vector.insert(vector.end(), values.begin() + count, values.end());
    vector.resize(pattern.vector_size(), zero);
    return vector;
  };
  const auto by_row = [&](const auto& vector) {
    Values values;
    for (const int slot : pattern.slot_of_row) values.push_back(vector[slot]);
    return values;
  };
  const Values zeros(count, 0.0);
  const Values r = systems::noise(count, random);
  const Values guess = systems::noise(count + static_cast<int>(actor.halo.ghosts.size()), random);
  const Buffer<Outer> residual = by_slot(Outer{}, r);
  Buffer<Outer> z = by_slot(Outer{}, zeros);
  Buffer<Real> work = by_slot(Real{}, zeros);

  Buffer<Real> x = by_slot(Real{}, guess);
  nodes::Product<Real> product{x.data(), work.data()};
  finish(matrix.multiply(actor.context.mailbox, std::span{&product, 1}));
  check_close("multiply", by_row(work), plain.multiply(guess), rounding<Real>);
  check_close("energy", {product.energy}, {dot_of(plain.multiply(guess), guess)}, rounding<Real>);

  finish(smoother->postsmooth(residual.data(), x.data(), work.data(), z.data()));
  check_close("postsmooth", by_row(z), mix(1, plain.sweep(mix(1, r, -1, plain.multiply(guess))), 1, guess),
              rounding<Real>);

  // What x holds from before must not matter.
  smoother->apply(residual.data(), x.data(), z.data());
  Values swept = plain.sweep(r);
  check_close("apply", by_row(z), swept, rounding<Real>);

  finish(smoother->presmooth(residual.data(), x.data(), work.data()));
  check_close("presmooth", by_row(x), swept, rounding<Real>);
  swept.insert(swept.end(), guess.begin() + count, guess.end());
  check_close("residual", mix(1, r, -1, by_row(work)), plain.multiply(swept), 10 * rounding<Real>);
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
  vectors.combine(result.data(), 0.3, result.data(), -2, basis[1].data());
  Values expected = mix(0.3, x, -2, y);
  check_close("combine", plain(result), expected, close);
  const double square = vectors.add_and_square(result.data(), 4, basis[2].data());
  expected = mix(1, expected, 4, z);
  check_close("sum", plain(result), expected, close);
  check_close("sum's norm", {square}, {dot_of(expected, expected)}, close);

  result = basis[0];
  Buffer<Real> direction = basis[1];
  vectors.update_direction(result.data(), 0.7, direction.data(), -0.2, basis[2].data());
  check_close("step", plain(result), mix(1, x, 0.7, y), close);
  check_close("direction", plain(direction), mix(1, z, -0.2, y), close);

  Values products(3, 99.0);
  vectors.project(basis, basis[0].data(), products.data());
  check_close("project", products, {dot_of(x, x), dot_of(x, y), dot_of(x, z)}, close);

  result = basis[0];
  vectors.accumulate(result.data(), -2, basis, Values{0.25, 1, 3}.data());
  expected = mix(1, mix(0.5, x, -2, y), -6, z);
  check_close("accumulate", plain(result), expected, close);
}

TEST_CASE("The sweeps agree with plain loops under every instruction set", "[actors][kernels]") {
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
      LoneActor actor{a, margin, a.rows() - margin, krylov_recipe(v1::ITERATION_GCR, false)};
      actor.plan.mutable_recipe()->mutable_setup()->set_compensate(false);
      under_each_instruction_set([&] {
        check_sweeps<double, double>(actor, random);
        check_sweeps<float, double>(actor, random);
        check_sweeps<float, float>(actor, random);
      });
    }
  }
}

TEST_CASE("Slices with consecutive, near and far columns are swept alike", "[actors][kernels]") {
  Random random{2};
  const Matrix grid = systems::grid(200, 1, 1);
  std::vector<Triplet> shortcuts;
  for (Index row = 0; row < 2000; row += 7) {
    const Index other = grid.rows() - 1 - row;
    shortcuts.insert(shortcuts.end(), {{row, other, -0.01}, {other, row, -0.02}});
  }
  LoneActor actor{systems::plus(grid, shortcuts), 0, grid.rows(), krylov_recipe(v1::ITERATION_GCR, false)};
  actor.plan.mutable_recipe()->mutable_setup()->set_compensate(false);
  const auto pattern = nodes::make_sell<float>(actor.rows, actor.halo).pattern;
  std::set<nodes::Offset> values_per_index;
  for (int slice = 0; slice < pattern->count; ++slice) {
    const nodes::Part::Start start = pattern->lower.starts[slice];
    const nodes::Part::Start end = pattern->lower.starts[slice + 1];
    if (pattern->sequential[slice] == 0 && end.index > start.index)
      values_per_index.insert((end.value - start.value) / (end.index - start.index));
  }
  CHECK(values_per_index == std::set<nodes::Offset>{1, 2, nodes::lanes});
  under_each_instruction_set([&] {
    check_sweeps<double, double>(actor, random);
    check_sweeps<float, float>(actor, random);
  });
}

TEST_CASE("A long chain is swept in strands, as it would be row by row in their order", "[actors][kernels]") {
  Random random{6};
  const Index count = 9000;
  std::vector<Triplet> shortcuts;
  for (Index row = 0; row < count; row += 9) {
    const Index other = (row + 2 + systems::below(random, count - 3)) % count;
    shortcuts.insert(shortcuts.end(), {{row, other, -0.01}, {other, row, -0.01}});
  }
  const Matrix a = systems::plus(systems::chain(count), shortcuts);
  v1::Recipe recipe = krylov_recipe(v1::ITERATION_CG, true);
  recipe.mutable_setup()->set_preconditioner(v1::PRECONDITIONER_GAUSS_SEIDEL);
  LoneActor actor{a, 0, count, recipe};
  const auto matrix = nodes::make_sell<double>(actor.rows, actor.halo);
  const nodes::SellPattern& pattern = *matrix.pattern;
  REQUIRE(pattern.braided);
  CHECK(4 * std::count(pattern.sequential.begin(), pattern.sequential.end(), 1) < pattern.count);

  Values expected = systems::noise(count, random);
  Buffer<double> r = pattern.arrange<double>(expected);
  r.resize(pattern.vector_size(), 0);
  Buffer<double> x(r.size(), 0);
  Buffer<double> z = x;
  nodes::dilu_smoother<double, double>(actor.context, matrix)->apply(r.data(), x.data(), z.data());
  const auto relax = [&](int slot, bool forward) {
    const int row = pattern.row_of_slot[slot];
    if (row < 0) return;
    if (forward) expected[row] /= a.at(row, row);
    for (auto k = a.offsets()[row]; k < a.offsets()[row + 1]; ++k) {
      const int other = pattern.slot_of_row[a.indices()[k]];
      if (forward ? other < slot : other > slot)
        expected[row] -= a.values()[k] * expected[a.indices()[k]] / a.at(row, row);
    }
  };
  for (int slot = 0; slot < pattern.slots(); ++slot) relax(slot, true);
  for (int slot = pattern.slots(); slot-- > 0;) relax(slot, false);
  Values found;
  for (const int slot : pattern.slot_of_row) found.push_back(z[slot]);
  check_close("sweep", found, expected, rounding<double>);
}

TEST_CASE("Every storage multiplies several right-hand sides at once", "[actors][kernels]") {
  Random random{3};
  const Matrix a = systems::dominant(4980, systems::Symmetry::nonsymmetric, random);
  const auto check = [&](nodes::Operator& matrix) {
    const nodes::Slots& slots = matrix.slots();
    const std::array sides{systems::noise(a.rows(), random), systems::noise(a.rows(), random),
                           systems::noise(a.rows(), random)};
    std::vector<Values> vectors(2 * sides.size(), Values(slots.vector_size, 0.0));
    std::vector<nodes::Product<double>> products;
    for (std::size_t k = 0; k < sides.size(); ++k) {
      for (Index row = 0; row < a.rows(); ++row) vectors[2 * k][slots.of(row)] = sides[k][row];
      products.push_back({vectors[2 * k].data(), vectors[2 * k + 1].data()});
    }
    finish(matrix.multiply(products));
    for (std::size_t k = 0; k < sides.size(); ++k) {
      Values found;
      for (Index row = 0; row < a.rows(); ++row) found.push_back(products[k].y[slots.of(row)]);
      check_close("product", found, a.multiply(sides[k]), rounding<double>);
      check_close("energy", {products[k].energy}, {dot_of(found, sides[k])}, 1e-11);
    }
  };
  under_each_instruction_set([&] {
    LoneActor actor{a, 0, a.rows(), krylov_recipe(v1::ITERATION_GCR, false)};
    nodes::CsrOperator plain{actor.context, actor.rows};
    check(plain);
    nodes::LevelOperator sliced{actor.context, actor.rows, actor.halo};
    check(sliced);
    for (int size = 2; size <= nodes::largest_block; ++size) {
      v1::Setup& setup = *actor.plan.mutable_recipe()->mutable_setup();
      setup.set_storage(v1::STORAGE_BLOCKS);
      setup.mutable_placement()->set_block_size(size);
      nodes::LevelOperator blocks{actor.context, actor.rows, actor.halo};
      check(blocks);
    }
    Buffer<nodes::Tiles::Weights> weights;
    nodes::Tiles tiled{actor.context, actor.rows, weights};
    check(tiled);
  });
}

TEST_CASE("Blocks give back each column as it was given, with its entries for ghosts", "[actors][kernels]") {
  Random random{5};
  const Matrix a = systems::dominant(90, systems::Symmetry::symmetric, random);
  v1::Recipe recipe = krylov_recipe(v1::ITERATION_CG, true, v1::STORAGE_BLOCKS);
  recipe.mutable_setup()->mutable_placement()->set_block_size(3);
  LoneActor actor{a, 30, 60, recipe};
  nodes::LevelOperator blocks{actor.context, actor.rows, actor.halo};
  for (int row = 30; row < 60; ++row) {
    std::vector<nodes::RowEntry> entries;
    blocks.read_column(row - 30, entries);
    CHECK(std::ssize(entries) == a.offsets()[row + 1] - a.offsets()[row] - 1);
    for (const auto& [other, value] : entries) CHECK(value == a.at(other, row));
  }
}

TEST_CASE("The kernels are also tried under the widest instruction set",
          unless_lacking(nodes::best_instruction_set() == nodes::InstructionSet::avx512
                             ? ""
                             : "the kernels under AVX-512, which this processor lacks",
                         "[actors][kernels]")) {
  Random random{4};
  REQUIRE(nodes::instruction_set() == nodes::InstructionSet::avx512);
  check_vectors<double>(3, random);
}

TEST_CASE("The vector loops agree with plain ones under every instruction set", "[actors][kernels]") {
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
