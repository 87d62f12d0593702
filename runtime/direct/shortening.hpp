#pragma once

#include <gabp/matrix.hpp>
#include <span>

namespace gabp::runtime {

struct Shortened {
  Matrix matrix;
  /// The share of the inverse of C'C that may be the rounding of C.
  double doubt;
};

/// A matrix C with the columns of a tall A and about as many rows, for which C'C is A'A. It is the R of A's
/// QR factorisation, so it has the accuracy of A and the fill of A'A in this `order` of the columns. Dense
/// rows would fill it, and stay as they are.
Shortened shortened(const Matrix& a, std::span<const Index> order);

}  // namespace gabp::runtime
