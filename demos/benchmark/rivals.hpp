#pragma once

#include <array>

#include "demos/benchmark/bench.hpp"

namespace gabp::benchmark {

/// As petsc.py knows them.
inline constexpr std::array<const char*, 5> iterative_rivals{"Jacobi", "ILU", "GAMG", "hypre",
                                                             "hypre-aggressive"};
inline constexpr std::array<const char*, 3> direct_rivals{"CHOLMOD", "UMFPACK", "MUMPS"};

/// Times other solvers on one system, through PETSc. The best time so far limits those that follow.
class Rivals {
 public:
  Rivals(const Bench& bench, const StoredProblem& problem) : bench_{&bench}, problem_{&problem} {}

  /// Each gives a table's cells, in the order of the names above.
  std::vector<std::string> iterative(bool one_level_first);
  std::vector<std::string> direct();
  [[nodiscard]] std::optional<double> fastest() const { return fastest_; }

  [[nodiscard]] const std::string& fastest_name() const { return fastest_name_; }

 private:
  std::vector<std::string> run(const std::vector<std::string>& names, int ranks);

  const Bench* bench_;
  const StoredProblem* problem_;
  std::optional<double> fastest_;
  std::string fastest_name_;
};

/// Writes the geometric mean and the worst of our times over the fastest rival's.
void summarise_ratios(Bench& bench, const std::vector<double>& ratios);

}  // namespace gabp::benchmark
