#include "demos/paper/iterates.hpp"

#include <algorithm>
#include <cmath>

namespace gabp::demos {
namespace {

constexpr double least_move = 1e-6;
constexpr std::int64_t most_sweeps = 1000;

bool settled(const std::vector<double>& before, const std::vector<double>& after) {
  return std::equal(before.begin(), before.end(), after.begin(),
                    [](double a, double b) { return std::abs(a - b) < least_move; });
}

}  // namespace

Iterates iterate(const Example& example, Options options) {
  Iterates found;
  // Steffensen's rule gives a new estimate only after each cycle of two sweeps.
  const std::int64_t cycle = options.acceleration == Acceleration::steffensen ? 2 : 1;
  // The solver's own rule looks at the residual. A tight tolerance keeps it out of the way of the paper's.
  options.tolerance = 1e-13;
  options.max_iterations = std::min(options.max_iterations, most_sweeps);
  options.rows_per_actor = 1;
  options.threads = 1;
  options.trace = [&](const Sweep& sweep) {
    if (found.sweeps) return;
    found.means.push_back(sweep.extrapolated.empty() ? sweep.means : sweep.extrapolated);
    found.plain_means.push_back(sweep.means);
    if (sweep.number == 0 || sweep.number % cycle != 0) return;
    if (settled(found.means.at(sweep.number - cycle), found.means.back())) found.sweeps = sweep.number;
  };
  options.progress = [&](const Progress& /*progress*/) { return !found.sweeps; };

  const auto guess = options.method == Method::gabp ? std::span<const double>{} : example.b;
  const Result result = Solver{example.a, options}.solve(example.b, guess);
  // One step may land on the answer from further away than the rule allows.
  if (!found.sweeps && result.converged()) found.sweeps = result.iterations;
  if (!found.sweeps) found.status = result.status;
  return found;
}

double best_sor_weight(const Example& example) {
  int best = 100;
  std::int64_t fewest = iterate(example, {.method = Method::sor, .omega = 1}).sweeps.value_or(most_sweeps);
  const auto search = [&](int first, int last, int step) {
    for (int hundredths = first; hundredths <= last && fewest > 1; hundredths += step) {
      const Options options{.method = Method::sor, .max_iterations = fewest - 1, .omega = hundredths / 100.0};
      if (const auto sweeps = iterate(example, options).sweeps) {
        fewest = *sweeps;
        best = hundredths;
      }
    }
  };
  search(10, 190, 10);
  search(best - 9, best + 9, 1);
  return best / 100.0;
}

}  // namespace gabp::demos
