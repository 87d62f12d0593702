#pragma once

#include <gabp/options.hpp>
#include <string>
#include <vector>

#include "gabp/v1/control.pb.h"
#include "runtime/coordinator/system.hpp"

namespace gabp::runtime {

/// What the nodes are set up with. Attempts that agree on it share one set of actors.
struct Setup {
  v1::Structure structure = v1::STRUCTURE_BELIEFS;
  bool single_precision = false;
  bool gauss_seidel = false;
  Index rows_per_actor = 0;
  /// For the augmented matrix: the square of its diagonal, in the matrix's unit.
  double shift = 0;

  bool operator==(const Setup&) const = default;
};

/// One way to get the answer.
struct Attempt {
  Method method = Method::krylov;
  Setup setup{};
  /// All but the targets and the iterations left.
  v1::Solve solve{};
  std::string description{};
  /// What to say if this is the last attempt and it fails.
  std::string advice{};
};

/// The attempts to make, each only if those before it fail. Throws `InputError` if the method does not apply.
std::vector<Attempt> plan_attempts(const System& system, const Options& options);

/// Two passes if the graph is a forest; otherwise sweeps until the precisions settle.
Attempt plan_variances(const System& system, const Options& options);

}  // namespace gabp::runtime
