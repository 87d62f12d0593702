// The hot loops on one thread, beside what the machine can do. This alone reaches into the library's parts.

#include <fmt/core.h>

#include <cstring>

#include "demos/benchmark/bench.hpp"
#include "nodes/formats/vectors.hpp"
#include "nodes/junction/blas.hpp"
#include "nodes/kernels/instruction_set.hpp"
#include "nodes/precondition/dilu.hpp"
#include "nodes/precondition/eisenstat.hpp"
#include "runtime/placement/layout.hpp"

namespace gabp::benchmark {
namespace {

using nodes::Buffer;
using nodes::InstructionSet;

using WholeRegister [[gnu::vector_size(64)]] = double;
using HalfRegister [[gnu::vector_size(32)]] = double;

constexpr int turns = 9;
// The size of a front near the leaves of a tree, and of a product near its root.
constexpr int front_rows = 200;
constexpr int front_pivots = 48;
constexpr int product_side = 1000;
constexpr int product_depth = 256;

/// The only actor of a job, with all rows of a symmetric matrix.
struct SoleActor final : nodes::Transport {
  SoleActor(const Matrix& a, v1::Storage storage) {
    runtime::Layout layout{a};
    layout.division.starts = {0, a.rows()};
    rows = layout.rows_of(0, {});
    plan.mutable_starts()->Add(layout.division.starts.begin(), layout.division.starts.end());
    v1::Setup& setup = *plan.mutable_recipe()->mutable_setup();
    setup.set_symmetric(true);
    setup.set_storage(storage);
    setup.set_preconditioner(v1::PRECONDITIONER_DILU);
  }
  void send(nodes::Message /*message*/) override { throw Error{"a sole actor sent a message"}; }

  v1::Plan plan;
  nodes::Context context{{0, *this}, plan};
  nodes::Rows rows;
};

void complete(nodes::Task task) {
  task.start();
  task.rethrow();
}

template <class Real>
double bytes_of(const nodes::SellMatrix<Real>& matrix) {
  const nodes::SellPattern& pattern = *matrix.pattern;
  return static_cast<double>(sizeof(Real) * (matrix.values->lower.size() + matrix.values->upper.size()) +
                             sizeof(int) * (pattern.lower.indices.size() + pattern.upper.indices.size()) +
                             2 * sizeof(nodes::Part::Start) * pattern.count);
}

template <class Loop>
double seconds_of(Loop loop) {
  const Stopwatch clock;
  loop();
  return clock.seconds();
}

double median(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

/// A loop's rate under AVX2 and under AVX-512, and the machine's own. All three take turns.
struct Rates {
  double avx2 = 0;
  double avx512 = 0;
  double machine = 0;

  [[nodiscard]] double seconds() const { return 1 / avx2; }
};

/// `bytes` counts each array once for each pass that reads or writes it.
template <class Loop>
Rates rates_of(double bytes, Loop loop) {
  const Buffer<char> memory(std::max<std::size_t>(static_cast<std::size_t>(bytes), 1 << 27), 1);
  std::vector<double> reading;
  std::array<std::vector<double>, 2> sets;
  for (int turn = 0; turn < turns; ++turn) {
    for (const int wide : {0, 1}) {
      reading.push_back(static_cast<double>(memory.size()) / seconds_of([&] {
                          if (std::memchr(memory.data(), 0, memory.size()) != nullptr)
                            throw Error{"a pass over memory ended early"};
                        }));
      const InstructionSet set = wide != 0 ? InstructionSet::avx512 : InstructionSet::avx2;
      nodes::instruction_set() = std::min(set, nodes::best_instruction_set());
      sets.at(wide).push_back(bytes / seconds_of(loop));
    }
  }
  return {median(sets[0]), median(sets[1]), median(reading)};
}

Rates product_on_sell(const Matrix& a) {
  SoleActor actor{a, v1::STORAGE_SELL};
  const auto matrix = nodes::make_sell<double>(actor.rows, {});
  Buffer<double> x(matrix.pattern->vector_size(), 1.0);
  Buffer<double> y = x;
  nodes::Product<double> product{x.data(), y.data()};
  return rates_of(bytes_of(matrix) + 3.0 * sizeof(double) * a.rows(), [&] {
    complete(matrix.multiply(actor.context.mailbox, std::span{&product, 1}));
  });
}

Rates sweep_on_sell(const Matrix& a) {
  SoleActor actor{a, v1::STORAGE_SELL};
  const auto matrix = nodes::make_sell<float>(actor.rows, {});
  const auto smoother = nodes::dilu_smoother<float, float>(actor.context, matrix);
  const Buffer<float> r(matrix.pattern->vector_size(), 1.0F);
  Buffer<float> x = r;
  Buffer<float> z = r;
  return rates_of(bytes_of(matrix) + 6.0 * sizeof(float) * a.rows(),
                  [&] { smoother->apply(r.data(), x.data(), z.data()); });
}

Rates fused_step(const Matrix& a, v1::Storage storage) {
  SoleActor actor{a, storage};
  const bool tiled = storage == v1::STORAGE_TILES;
  const double entries = tiled ? 8.0 * static_cast<double>(actor.rows.values.size())
                               : bytes_of(nodes::make_sell<float>(actor.rows, {}));
  const auto matrix =
      (tiled ? nodes::eisenstat_on_tiles : nodes::eisenstat_on_sell)(actor.context, actor.rows);
  complete(matrix->find_pivots());
  std::vector<Buffer<float>> v(5, Buffer<float>(matrix->slots.vector_size, 1.0F));
  double energy = 0;
  return rates_of(entries + 10.0 * sizeof(float) * a.rows(), [&] {
    complete(
        matrix->multiply({v[0].data(), v[1].data(), v[2].data(), v[3].data(), v[4].data()}, 0, 0, energy));
  });
}

Rates vector_update(Index rows) {
  const nodes::Vectors<double> vectors{rows / nodes::lanes};
  std::vector<Buffer<double>> v(3, Buffer<double>(rows, 1.0));
  return rates_of(3.0 * sizeof(double) * rows,
                  [&] { vectors.update_direction(v[0].data(), 0.5, v[1].data(), 0.5, v[2].data()); });
}

Rates substitution(Index unknowns) {
  constexpr std::size_t size = std::size_t{front_rows} * front_pivots;
  Buffer<double> factor((1 + std::size_t{8} * unknowns / size) * size, 1e-3);
  Buffer<double> x(front_rows);
  return rates_of(static_cast<double>(sizeof(double) * factor.size()), [&] {
    for (std::size_t first = 0; first < factor.size(); first += size) {
      std::ranges::fill(x, 1.0);
      nodes::blas::subtract_product({x.data(), front_rows, 1}, {&factor[first], front_rows, front_pivots},
                                    nodes::blas::Use::plain, {&factor[first], front_pivots, 1},
                                    nodes::blas::Use::plain);
    }
  });
}

/// Operations a second, of multiplications and additions that wait for nothing.
template <class Pack>
double peak_rate() {
  constexpr int steps = 2'000'000;
  constexpr int chains = 12;
  volatile double source = 0.5;
  const double seconds = seconds_of([&] {
    source = nodes::vectorized([factor = source] {
      std::array<Pack, chains> sums{};
      for (int k = 0; k < chains; ++k) sums.at(k) += k;
      for (int step = 0; step < steps; ++step) {
#pragma GCC unroll 12
        for (Pack& sum : sums) sum = sum * factor + factor;
      }
      double total = 0;
      for (const Pack& sum : sums) total += sum[0];
      return total;
    });
  });
  return 2.0 * steps * chains * sizeof(Pack) / sizeof(double) / seconds;
}

Rates dense_product() {
  Buffer<double> a(std::size_t{product_side} * product_depth, 1e-3);
  Buffer<double> c(std::size_t{product_side} * product_side, 0.0);
  const nodes::Dense panel{a.data(), product_side, product_depth};
  std::vector<double> rates;
  std::vector<double> peaks;
  for (int turn = 0; turn < turns; ++turn) {
    peaks.push_back(nodes::best_instruction_set() == InstructionSet::avx512 ? peak_rate<WholeRegister>()
                                                                            : peak_rate<HalfRegister>());
    rates.push_back(2.0 * product_side * product_side * product_depth / seconds_of([&] {
                      nodes::blas::subtract_product({c.data(), product_side, product_side}, panel,
                                                    nodes::blas::Use::plain, panel,
                                                    nodes::blas::Use::transposed);
                    }));
  }
  return {median(rates), median(rates), median(peaks)};
}

}  // namespace

void measure_kernels(Bench& bench) {
  bench.paragraph(
      "On one thread, from memory. A loop's bytes count each array once for each pass that reads or writes "
      "it, and its share is of the rate at which the same thread reads memory.");
  bench.table({"Loop", "System", "AVX2, GB/s", "AVX-512, GB/s", "Reading, GB/s", "Share, %"});
  const bool wide = nodes::best_instruction_set() == InstructionSet::avx512;
  const auto add = [&](const char* loop, const char* system, const std::function<Rates()>& measure) {
    const Rates rates = median_of(bench.repeats, measure);
    bench.row({loop, system, figure(rates.avx2 / 1e9), wide ? figure(rates.avx512 / 1e9) : "",
               figure(rates.machine / 1e9), figure(std::round(100 * rates.avx512 / rates.machine))});
  };
  for (const auto& [name, share] : {std::pair{"poisson3d", 1}, std::pair{"composite", 4}}) {
    const StoredProblem problem{kind_named(name), bench.unknowns / share};
    add("A product, in doubles", name, [&] { return product_on_sell(problem.load().a); });
    add("The GaBP sweep, in floats", name, [&] { return sweep_on_sell(problem.load().a); });
    add("The sweep and the product together", name,
        [&] { return fused_step(problem.load().a, v1::STORAGE_SELL); });
  }
  const StoredProblem graph{kind_named("random-graph"), bench.unknowns};
  add("The same on tiles", "random-graph", [&] { return fused_step(graph.load().a, v1::STORAGE_TILES); });
  add("CG's update of its vectors", "", [&] { return vector_update(bench.unknowns); });
  add("Substitution in small fronts", "", [&] { return substitution(bench.unknowns); });
  const Rates dense = median_of(bench.repeats, dense_product);
  bench.paragraph(fmt::format(
      "The product in a large front runs at {} GFLOP/s, which is {:.0f}% of the {} that a "
      "loop of fused multiply-adds reaches.",
      figure(dense.avx512 / 1e9), 100 * dense.avx512 / dense.machine, figure(dense.machine / 1e9)));
}

}  // namespace gabp::benchmark
