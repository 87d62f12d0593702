// Peers: their exchanges on chains and behind slow links, their cost beside one process, and their idle time.

#include <fmt/core.h>

#include <gabp/files.hpp>
#include <gabp/peer.hpp>

#include "demos/benchmark/bench.hpp"
#include "demos/support/areas.hpp"
#include "demos/support/slow_link.hpp"

namespace gabp::benchmark {
namespace {

using namespace std::chrono_literals;
using demos::Areas;

constexpr auto proxy_delay = 20ms;
constexpr int small_side = 150;
constexpr int most_jacobi_exchanges = 100'000;
constexpr std::chrono::duration<double> idle_time = 10s;

/// Rectangles of a square grid, whose neighbours form loops.
Areas tiles(const Matrix& a, int down, int across) {
  const auto side = static_cast<Index>(std::lround(std::sqrt(a.rows())));
  std::vector<int> owners;
  for (Index row = 0; row < a.rows(); ++row)
    owners.push_back(row / side * down / side * across + row % side * across / side);
  return {a, owners};
}

/// Whole levels of a breadth-first search, so that each area touches only the next.
Areas chain(const Matrix& a, int count) {
  std::vector<int> owners(a.rows(), -1);
  std::vector<Index> queue;
  for (Index root = 0, head = 0, area = 0; root < a.rows(); ++root) {
    if (owners[root] >= 0) continue;
    queue.push_back(root);
    owners[root] = area;
    while (head < std::ssize(queue)) {
      if (std::ssize(queue) * count >= std::int64_t{area + 1} * a.rows() && area + 1 < count) ++area;
      for (const auto end = std::ssize(queue); head < end; ++head) {
        for (auto k = a.offsets()[queue[head]]; k < a.offsets()[queue[head] + 1]; ++k) {
          if (owners[a.indices()[k]] >= 0) continue;
          owners[queue.emplace_back(a.indices()[k])] = area;
        }
      }
    }
  }
  return {a, owners};
}

/// On peers in this process. Its iterations are the most that any peer reports.
Trial solve_on_peers(const Problem& problem, const Areas& areas, std::chrono::milliseconds delay = {}) {
  const Stopwatch clock;
  std::deque<demos::SlowLink> links;
  std::vector<Peer> peers;
  for (int area = 0; area < areas.count(); ++area) {
    PeerOptions options{.tolerance = tolerance, .threads = 1};
    for (const auto& [caller, callee] : areas.links) {
      if (caller != area) continue;
      const std::string address = peers[callee].address();
      options.neighbours.push_back(delay > 0ms ? links.emplace_back(address, delay).address() : address);
    }
    peers.emplace_back(areas.rows_of(area), problem.b, options);
  }
  Trial trial{.actors = static_cast<double>(areas.count())};
  std::vector<double> x(problem.b.size());
  for (int area = 0; area < areas.count(); ++area) {
    const Result result = peers[area].solve();
    if (!result.converged()) throw Error{"the peers did not converge: " + result.hint};
    for (std::size_t k = 0; k < result.x.size(); ++k) x[areas.rows[area][k]] = result.x[k];
    trial.method = result.method;
    trial.iterations = std::max(trial.iterations, static_cast<double>(result.iterations));
  }
  trial.solve_seconds = clock.seconds();
  problem.verify(x, tolerance);
  return trial;
}

Trial count_jacobi_exchanges(const Problem& problem, const Areas& areas) {
  demos::BlockJacobi jacobi{areas};
  std::vector<double> x(problem.b.size(), 0.0);
  for (Trial trial; ++trial.iterations < most_jacobi_exchanges;) {
    const std::vector<double> heard = x;
    for (int area = 0; area < areas.count(); ++area) jacobi.update(area, problem.b, heard, x);
    const std::vector<double> product = problem.a.multiply(x);
    double residual = 0;
    double reference = 0;
    for (std::size_t row = 0; row < x.size(); ++row) {
      residual += std::pow(problem.b[row] - product[row], 2);
      reference += std::pow(problem.b[row], 2);
    }
    if (residual <= tolerance * tolerance * reference) return trial;
  }
  throw Error{"block Jacobi did not converge"};
}

void measure_slow_links(Bench& bench) {
  const StoredProblem stored{kind_named("poisson2d"), small_side * small_side};
  const auto on_tiles = [&](auto work) {
    const Problem problem = stored.load();
    return work(problem, tiles(problem.a, 2, 4));
  };
  const Trial peers = median_of(bench.repeats, [&] {
    return on_tiles([](const Problem& problem, const Areas& areas) {
      return solve_on_peers(problem, areas, proxy_delay);
    });
  });
  const Trial jacobi = median_of(1, [&] { return on_tiles(count_jacobi_exchanges); });
  bench.paragraph(
      fmt::format("poisson2d with {} unknowns on 2 by 4 peers, whose links delay their bytes by {} ms.",
                  figure(stored.rows()), proxy_delay.count()));
  bench.table({"Seconds", "Messages to a neighbour", "Block Jacobi's", "Ratio"});
  bench.row({figure(peers.seconds()), figure(peers.iterations), figure(jacobi.iterations),
             figure(peers.iterations / jacobi.iterations)});
}

/// The most rows of one area that refer to another's.
double largest_boundary(const Areas& areas) {
  const Matrix& a = areas.a;
  std::vector<Index> sizes(areas.count(), 0);
  for (Index row = 0; row < a.rows(); ++row) {
    const auto columns = a.indices().subspan(a.offsets()[row], a.offsets()[row + 1] - a.offsets()[row]);
    if (std::ranges::any_of(columns, [&](Index column) { return areas.owners[column] != areas.owners[row]; }))
      ++sizes[areas.owners[row]];
  }
  return std::ranges::max(sizes);
}

void measure_chains(Bench& bench) {
  bench.paragraph("Symmetric systems on a chain of 4 peers, or of fewer where the graph is too shallow.");
  bench.table(
      {"System", "Unknowns", "Peers", "Largest boundary", "Method", "Messages to a neighbour", "Seconds"});
  for_each_field_system(bench, [&](const std::string& name, const StoredProblem& stored) {
    if (!stored.symmetric()) return;
    const Trial trial = median_of(bench.repeats, [&] {
      const Problem problem = stored.load();
      return solve_on_peers(problem, chain(problem.a, 4));
    });
    const Trial boundary =
        median_of(1, [&] { return Trial{.actors = largest_boundary(chain(stored.load().a, 4))}; });
    bench.row({name, figure(stored.rows()), figure(trial.actors), figure(boundary.actors),
               std::string{to_string(trial.method)}, figure(trial.iterations), figure(trial.seconds())});
  });
}

/// Runs a script of `sh` with the program as $0 and the folder as $1. The memory is its largest process's.
Trial run_script(const std::string& script, const std::filesystem::path& folder) {
  const Stopwatch clock;
  const std::string output =
      output_of({"sh", "-c", "cd \"$1\" && " + script + " && echo done", GABP_PROGRAM, folder});
  if (!output.ends_with("done\n")) throw Error{"a command failed: " + output};
  return {.solve_seconds = clock.seconds(), .megabytes = peak_megabytes(RUSAGE_CHILDREN)};
}

void measure_large_system(Bench& bench) {
  const StoredProblem stored{kind_named("poisson2d"), bench.unknowns};
  const std::filesystem::path folder = absolute(bench.folder / "peers");
  create_directories(folder);
  median_of(1, [&] {
    const Problem problem = stored.load();
    demos::write_matrix(folder / "a.mtx", problem.a);
    write_vector(folder / "b.mtx", problem.b);
    return run_script(R"("$0" split a.mtx b.mtx --parts 8 -o . | sed 's/$/ --threads 1 --quiet/' > commands)",
                      folder);
  });
  const auto timed = [&](const char* script) {
    return median_of(bench.repeats, [&] { return run_script(script, folder); });
  };
  const Trial direct = timed(R"("$0" solve a.mtx b.mtx --method direct --quiet -o x.csv)");
  const Trial peers = timed(R"(xargs -d '\n' -n 1 -P 0 sh -c < commands)");
  median_of(1, [&] {
    run_script("cat x?.csv | grep -v '^#' | sort -n | cut -d , -f 2 > x.txt", folder);
    stored.load().verify(read_vector(folder / "x.txt"), tolerance);
    return Duration{};
  });
  remove_all(folder);
  bench.paragraph(
      fmt::format("poisson2d with {} unknowns, as whole commands that read and write their files. The peers "
                  "are those of `gabp split`, and share the {} cores.",
                  figure(stored.rows()), cores));
  bench.table({"Command", "Seconds", "Largest process, MB"});
  bench.row({"`--method direct`", figure(direct.seconds()), figure(direct.megabytes)});
  bench.row({"8 peers", figure(peers.seconds()), figure(peers.megabytes)});
  bench.row(
      {"Ratio", figure(peers.seconds() / direct.seconds()), figure(peers.megabytes / direct.megabytes)});
}

void measure_idling(Bench& bench) {
  const StoredProblem stored{kind_named("gmrf"), small_side * small_side};
  const std::filesystem::path folder = bench.folder / "peers";
  const Duration busy = median_of(1, [&] {
    const Problem problem = stored.load();
    const Areas areas = tiles(problem.a, 4, 8);
    std::deque<demos::PeerProcess> peers = areas.start_peers(problem.b, folder);
    for (const auto& [caller, callee] : areas.links) peers[caller].connect(peers[callee].address());
    for (const Stopwatch clock; !std::ranges::all_of(peers, &demos::PeerProcess::converged);) {
      if (clock.seconds() > bench.limit) throw Error{"the peers did not converge"};
      std::this_thread::sleep_for(100ms);
    }
    Duration used;
    for (const auto& peer : peers) used.value -= peer.processor_seconds();
    std::this_thread::sleep_for(idle_time);
    for (const auto& peer : peers) used.value += peer.processor_seconds();
    return used;
  });
  remove_all(folder);
  bench.paragraph(fmt::format("32 idle peers under `--follow` took {:.2f}% of one core in all, over {} s.",
                              100 * busy.seconds() / idle_time.count(), idle_time.count()));
}

}  // namespace

void measure_peers(Bench& bench) {
  measure_slow_links(bench);
  measure_chains(bench);
  measure_large_system(bench);
  measure_idling(bench);
}

}  // namespace gabp::benchmark
