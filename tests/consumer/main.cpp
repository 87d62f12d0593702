#include <cmath>
#include <gabp/gabp.hpp>
#include <iostream>
#include <vector>

/// Solves a system whose answer is 1, 2, in this process and then on a local worker.
int main() {
  const auto a = gabp::Matrix::from_triplets(2, 2, {{0, 0, 4}, {0, 1, 1}, {1, 0, 1}, {1, 1, 3}});
  const std::vector<double> b{6, 7};
  for (const int workers : {0, 1}) {
    const gabp::Result result = gabp::Solver{a, {.local_workers = workers}}.solve(b);
    std::cout << result.summary();
    if (!result.converged() || std::hypot(result.x[0] - 1, result.x[1] - 2) > 1e-6) return 1;
  }
}
