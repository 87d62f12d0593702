#pragma once

#include <cstdint>
#include <gabp/complex.hpp>
#include <gabp/matrix.hpp>
#include <optional>
#include <string>

namespace gabp::runtime {

/// What can be said about a matrix without solving with it.
struct Inspection {
  Index rows = 0;
  Index columns = 0;
  std::int64_t nonzeros = 0;
  double frobenius_norm = 0;
  bool complex = false;
  bool symmetric = false;
  /// Equal to its conjugate transpose.
  bool hermitian = false;
  /// Strictly, in every row.
  bool diagonally_dominant = false;
  /// The graph of the entries off the diagonal has no loop. It may be in several pieces.
  bool tree = false;
  /// The spectral radius of |I - D^-1 A|; none unless A is square with no zero on its diagonal.
  std::optional<double> walk_radius;
  /// Whether plain GaBP is certain to converge.
  bool guaranteed = false;
  /// `guaranteed` in words, with the condition that decides it.
  std::string verdict;
};

Inspection inspect(const Matrix& a);
Inspection inspect(const ComplexMatrix& a);

}  // namespace gabp::runtime
