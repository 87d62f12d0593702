#pragma once

#include <array>

#include "demos/benchmark/bench.hpp"

namespace gabp::benchmark {

struct PeerTrial {
  Ending ending = Ending::failed;
  /// Set-up and solve or, if the peer ran out of time, the limit.
  double seconds = 0;
  int iterations = 0;
};

/// As petsc.py knows them.
inline constexpr std::array<const char*, 4> petsc_peers{"Jacobi", "ILU", "hypre", "hypre-aggressive"};

std::array<PeerTrial, petsc_peers.size()> try_petsc(const Bench& bench, const Kind& kind,
                                                    const StoredProblem& problem);

/// Eigen's simplicial Cholesky on one thread, once. The matrix must be symmetric.
PeerTrial try_cholesky(const Bench& bench, const StoredProblem& problem);

}  // namespace gabp::benchmark
