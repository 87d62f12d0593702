#pragma once

#include <cstdint>
#include <gabp/matrix.hpp>
#include <memory>
#include <optional>

#include "runtime/analysis/equilibration.hpp"
#include "runtime/direct/factor.hpp"

namespace gabp::runtime::direct {

/// The square system that stands for a problem, with a factor under which refinement converges.
struct FactoredSystem {
  Equilibration scaling;
  /// A, scaled.
  Matrix scaled;
  /// The scaled A itself, or an augmented matrix around it.
  Matrix square;
  std::unique_ptr<Factor> factor;
  /// What was added to the diagonal of a singular `square` for the factor.
  std::vector<double> shift = {};
  bool singular = false;
  /// Where b lies in the square system's right-hand side, and x in its solution.
  Index b_start = 0;
  Index x_start = 0;
};

bool has_full_diagonal(const Matrix& a);

/// Factors a square A as it stands. Gives nothing for a singular A that a shift of its diagonal does not
/// mend.
std::optional<FactoredSystem> square_system(const Matrix& a, std::uint64_t memory_limit);

/// Factors [I A; A^T -ridge I], or the same around A^T if A is wide, for any shape and rank.
FactoredSystem augmented_system(const Matrix& a, double ridge, std::uint64_t memory_limit);

}  // namespace gabp::runtime::direct
