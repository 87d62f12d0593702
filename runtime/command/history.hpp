#pragma once

#include <gabp/result.hpp>
#include <string>
#include <vector>

namespace gabp::runtime::command {

/// The iterations of each solve in a run, for --history.
class History {
 public:
  /// Starts the solve for the next column of b. Progress before the first is not recorded.
  void begin_solve() { solves_.emplace_back(); }
  void record(const Progress& progress);
  /// Adds the final state, if the method did not report it as an iteration.
  void end_solve(const Report& report);

  [[nodiscard]] std::string csv() const;

 private:
  std::vector<std::vector<Progress>> solves_;
};

}  // namespace gabp::runtime::command
