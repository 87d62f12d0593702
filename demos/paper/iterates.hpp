#pragma once

#include <gabp/gabp.hpp>
#include <optional>
#include <string>
#include <vector>

namespace gabp::demos {

struct Example {
  std::string name;
  Matrix a;
  std::vector<double> b;
};

/// What the actors computed, one variable each, until the paper's stopping rule held.
struct Iterates {
  /// The means after each sweep, from sweep 0; extrapolated, under Aitken's or Steffensen's rule.
  std::vector<std::vector<double>> means{};
  /// The same without extrapolation.
  std::vector<std::vector<double>> plain_means{};
  /// The first sweep that moved no mean by 1e-6, if there was one.
  std::optional<std::int64_t> sweeps{};
  /// Why the solver ended, if there was none.
  Status status = Status::converged;
};

/// Runs one of the paper's methods from x = b, or for GaBP from zero messages.
Iterates iterate(const Example& example, Options options);

/// The weight with which SOR needs the fewest sweeps, sought in tenths and then in hundredths; 1 if none
/// works.
double best_sor_weight(const Example& example);

}  // namespace gabp::demos
