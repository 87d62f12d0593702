// Rates in bytes a second: of reading text, and of the machine's memory.

#include <fmt/core.h>

#include <cstring>
#include <gabp/files.hpp>
#include <thread>

#include "demos/benchmark/bench.hpp"
#include "demos/support/areas.hpp"

namespace gabp::benchmark {
namespace {

// Far more than any cache holds, at the default size.
constexpr std::size_t streamed_bytes_per_unknown = 512;

bool same(const Matrix& a, const Matrix& b) {
  const auto equal = [](auto x, auto y) { return std::equal(x.begin(), x.end(), y.begin(), y.end()); };
  return equal(a.offsets(), b.offsets()) && equal(a.indices(), b.indices()) && equal(a.values(), b.values());
}

/// Reads, or copies one half onto the other, with the C library's tuned loops. The best of a few passes.
Duration stream(std::size_t bytes, int threads, bool copy) {
  std::vector<char> memory(bytes, 1);
  const std::size_t share = bytes / threads;
  std::vector<const void*> found(threads);
  const auto pass = [&](int thread) {
    char* own = &memory[thread * share];
    if (copy) std::memcpy(own, own + share / 2, share / 2);
    found[thread] = std::memchr(own, 0, copy ? 1 : share);
  };
  double best = 1e300;
  for (int round = 0; round < 5; ++round) {
    const Stopwatch clock;
    std::vector<std::jthread> crew;
    for (int thread = 0; thread < threads; ++thread) crew.emplace_back(pass, thread);
    crew.clear();
    best = std::min(best, clock.seconds());
  }
  if (std::count(found.begin(), found.end(), nullptr) != threads)
    throw Error{"a pass over memory ended early"};
  return {best};
}

}  // namespace

void measure_reading(Bench& bench) {
  bench.paragraph(
      "From Matrix Market text in memory to a finished matrix, which is compared with the original.");
  bench.table({"System", "Values", "Text, MB", "Seconds", "MB/s"});
  for (const auto& [name, values] :
       {std::pair{"poisson2d", "one digit"}, std::pair{"rough", "full precision"}}) {
    const StoredProblem problem{kind_named(name), bench.unknowns};
    const MemoryFile text;
    run_isolated([&] { demos::write_matrix(text.path(), problem.load().a); });
    const Duration duration = median_of(bench.repeats, [&] {
      const Stopwatch clock;
      const Matrix a = read_matrix(text.path());
      const Duration reading{clock.seconds()};
      if (!same(a, problem.load().a)) throw Error{"the matrix read is not the one written"};
      return reading;
    });
    const double megabytes = static_cast<double>(std::filesystem::file_size(text.path())) / 1e6;
    bench.row({name, values, figure(megabytes), figure(duration.seconds()),
               figure(megabytes / duration.seconds())});
  }
}

void measure_bandwidth(Bench& bench) {
  const std::size_t bytes = streamed_bytes_per_unknown * bench.unknowns;
  const double gigabytes = static_cast<double>(bytes) / 1e9;
  bench.paragraph(
      fmt::format("The machine's own rate over {} MB. A copy counts the bytes read and those written.",
                  figure(1e3 * gigabytes)));
  bench.table({"Threads", "Reading, GB/s", "Copying, GB/s"});
  for (const int threads : {1, cores}) {
    const auto rate = [&](bool copy) {
      return figure(gigabytes /
                    median_of(bench.repeats, [&] { return stream(bytes, threads, copy); }).seconds());
    };
    bench.row({figure(threads), rate(false), rate(true)});
  }
}

}  // namespace gabp::benchmark
