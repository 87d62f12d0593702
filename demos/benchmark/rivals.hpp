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
  struct Finish {
    std::string name;
    double seconds = 0;
    /// Of those.
    double setup_seconds = 0;
  };

  /// `fastest` is the best time of any others that have raced.
  Rivals(const Bench& bench, const StoredProblem& problem, std::optional<double> fastest = {})
      : bench_{&bench}, problem_{&problem}, fastest_{fastest} {}

  /// Each gives a table's cells, in the order of the names above.
  std::vector<std::string> iterative(bool one_level_first);
  std::vector<std::string> direct();
  [[nodiscard]] std::optional<double> fastest() const { return fastest_; }
  [[nodiscard]] const std::string& fastest_name() const { return fastest_name_; }
  [[nodiscard]] const std::vector<Finish>& finishes() const { return finishes_; }

 private:
  std::vector<std::string> run(const std::vector<std::string>& names, int ranks);

  const Bench* bench_;
  const StoredProblem* problem_;
  std::optional<double> fastest_;
  std::string fastest_name_;
  std::vector<Finish> finishes_;
};

/// Writes the geometric mean and the worst of our times over those of the fastest others.
void summarise_ratios(Bench& bench, const std::vector<double>& ratios,
                      std::string_view what = "Our time over the fastest rival's");

}  // namespace gabp::benchmark
